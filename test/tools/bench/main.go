// Command bench sets pinlog beside Tessera and Trillian: one after another, on
// loopback, under the same load generator. It prints medians and ratios as a
// Markdown table, and draws a chart. It needs Linux and mariadbd.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"example.com/pinlog/test/tools/rig"
)

// A bench is one run of the whole comparison.
type bench struct {
	runs     int
	duration time.Duration
	leaves   int // of the long run

	dir     string
	bin     rig.Bin
	records *records
	samples map[string][]float64
}

func main() {
	log.SetFlags(log.Ltime)
	if len(os.Args) > 1 && os.Args[1] == tesseraCommand {
		log.Fatal(serveTessera(os.Args[2:]))
	}
	b := &bench{samples: map[string][]float64{}}
	flag.IntVar(&b.runs, "runs", 3, "how many runs each median is of")
	flag.DurationVar(&b.duration, "duration", 4*time.Second, "the most that a run of single writes or proofs takes")
	flag.IntVar(&b.leaves, "leaves", 2_000_000, "how far the long run goes; proofs are measured half-way")
	parts := flag.String("parts", "writers,long,trillian", "which parts to run")
	chart := flag.String("chart", "", "the SVG `file` to draw")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, strings.Split(*parts, ","))
	stop()
	fmt.Print(b.table())
	if err == nil && *chart != "" {
		err = os.WriteFile(*chart, []byte(b.chart()), 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(ctx context.Context, parts []string) (err error) {
	if b.runs < 1 || b.leaves < 10*authors {
		return fmt.Errorf("it needs at least one run and %d leaves", 10*authors)
	}
	if b.dir, err = os.MkdirTemp("", "pinlog-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	b.bin = rig.Bin(b.dir)
	if err := b.bin.Build(ctx); err != nil {
		return err
	}
	log.Printf("signing %d records", b.leaves)
	b.records = sign(b.leaves)
	for _, part := range []struct {
		name string
		run  func(context.Context) error
	}{{"writers", b.writers}, {"long", b.long}, {"trillian", b.preordered}} {
		if !slices.Contains(parts, part.name) {
			continue
		}
		if err := part.run(ctx); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return nil
}

func (b *bench) note(name string, value float64) {
	log.Printf("%s: %.4g", name, value)
	b.samples[name] = append(b.samples[name], value)
}

// median returns 0 for what was not measured.
func (b *bench) median(name string) float64 {
	sorted := slices.Sorted(slices.Values(b.samples[name]))
	if len(sorted) == 0 {
		return 0
	}
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

func (b *bench) tempDir() (string, error) { return os.MkdirTemp(b.dir, "") }
