// Command bench sets pinlog beside Tessera and Trillian, on loopback and under the same load generator. The systems
// take turns run by run, so that a slow spell of the machine falls on all of them. It prints
// Markdown tables of medians with their spread, and draws a chart. It needs Linux and mariadbd.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"example.com/pinlog/test/tools/rig"
)

// A bench is one run of the whole comparison.
type bench struct {
	runs      int
	duration  time.Duration
	only      *regexp.Regexp // the contests to hold, by "load, system"
	leaves    int            // of the log that grows
	histories int            // in that log

	dir     string
	bin     rig.Bin
	records *records
	results
}

func main() {
	log.SetFlags(log.Ltime)
	if len(os.Args) > 1 && os.Args[1] == tesseraCommand {
		log.Fatal(serveTessera(os.Args[2:]))
	}
	b := &bench{only: regexp.MustCompile("")}
	flag.IntVar(&b.runs, "runs", 5, "how many runs each median is of")
	flag.DurationVar(&b.duration, "duration", 10*time.Second, "how long a run takes")
	flag.TextVar(b.only, "only", b.only, "run only what matches this `regexp`, as in '^64 writers, pinlog$'")
	flag.IntVar(&b.leaves, "leaves", 10_000_000, "how far the part growth goes")
	flag.IntVar(&b.histories, "histories", 1_000_000, "how many chains its log has")
	parts := flag.String("parts", "writers,batches,trillian", "which parts to run; there are also resume and growth")
	chart := flag.String("chart", "", "the SVG `file` to draw")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, strings.Split(*parts, ","))
	stop()
	fmt.Print(b.tables())
	if err == nil && *chart != "" {
		err = os.WriteFile(*chart, []byte(b.chart()), 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(ctx context.Context, names []string) (err error) {
	parts := map[string]func(context.Context) error{
		"writers": b.writers, "batches": b.batches, "trillian": b.trillian, "resume": b.resume, "growth": b.growth,
	}
	for _, name := range names {
		if parts[name] == nil {
			return fmt.Errorf("there is no part %q", name)
		}
	}
	if b.runs < 1 || b.duration <= 0 {
		return errors.New("it needs at least one run, of some length")
	}
	if b.dir, err = os.MkdirTemp("", "pinlog-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	b.bin = rig.Bin(b.dir)
	if err := b.bin.Build(ctx); err != nil {
		return err
	}
	b.records = newSigner(authors).sign(b.mostRecords())
	for _, name := range names {
		if err := parts[name](ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// mostRecords returns more records than any system takes in one run.
func (b *bench) mostRecords() int { return int(b.duration.Seconds()*15_000) * runtime.GOMAXPROCS(0) }

// A contest is one system under one load.
type contest struct {
	load, system string
	run          func() (result, error)
}

// alternate holds the contests in turn, once for each run. Every other run goes backwards,
// so that no system always follows the same one.
func (b *bench) alternate(contests ...contest) error {
	contests = slices.DeleteFunc(contests, func(c contest) bool { return !b.only.MatchString(c.load + ", " + c.system) })
	for range b.runs {
		for _, c := range contests {
			syscall.Sync() // What the last contest has left unwritten must not slow this one's syncs.
			r, err := c.run()
			if err != nil {
				return fmt.Errorf("%s, %s: %w", c.load, c.system, err)
			}
			b.add(c.load, c.system, r)
		}
		slices.Reverse(contests)
	}
	return nil
}

func (b *bench) tempDir() (string, error) { return os.MkdirTemp(b.dir, "") }
