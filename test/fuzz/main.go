// Command fuzz runs the module's fuzz targets, one on each core, and prints how many inputs each has tried.
//
// It builds the tests itself, in place of `go test -fuzz`, for two reasons:
//
//   - That command counts coverage in every package. The fuzzer reads all counters for each input, so a
//     test that merely links SQLite and gRPC tries about 1,000 inputs a second.
//   - Its time limit can race with itself, and fail a run with "context deadline exceeded". An interrupt cannot.
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/pinlog/test/fixture"
)

// guides are the packages whose coverage guides the fuzzer: pinlog's, and the decoders that it reads input with.
var guides = []string{
	"example.com/pinlog/...", "github.com/fxamacker/cbor/...", "github.com/go-json-experiment/json/...",
	"golang.org/x/mod/sumdb/note", "archive/zip", "encoding/json",
}

var (
	declaration = regexp.MustCompile(`(?m)^func (Fuzz\w*)\(`)
	progress    = regexp.MustCompile(`execs: (\d+)`)
)

// A target is a fuzz function, in a directory that is relative to the module's root.
type target struct{ dir, name string }

func main() {
	only := regexp.MustCompile("")
	flag.TextVar(only, "only", only, "run only the targets that match this `regexp`")
	duration := flag.Duration("time", 3*time.Minute, "how long each target runs")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, only, *duration)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, only *regexp.Regexp, duration time.Duration) error {
	if err := os.Chdir(fixture.Root()); err != nil {
		return err
	}
	targets, err := find(only)
	if err != nil {
		return err
	}
	built := map[string]bool{}
	for _, t := range targets { // All are built first, so that no build takes a core from a target.
		if !built[t.dir] {
			if err := t.build(ctx); err != nil {
				return err
			}
		}
		built[t.dir] = true
	}
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	failures := make([]error, len(targets))
	for i, t := range targets {
		group.Go(func() error {
			failures[i] = t.fuzz(ctx, duration)
			return ctx.Err()
		})
	}
	return errors.Join(group.Wait(), errors.Join(failures...))
}

func find(only *regexp.Regexp) (targets []target, _ error) {
	root := os.DirFS(".")
	err := fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if path == "bin" {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(entry.Name(), "_test.go") {
			return err
		}
		source, err := fs.ReadFile(root, path)
		for _, match := range declaration.FindAllSubmatch(source, -1) {
			if only.Match(match[1]) {
				targets = append(targets, target{dir: filepath.Dir(path), name: string(match[1])})
			}
		}
		return err
	})
	if err == nil && len(targets) == 0 {
		err = fmt.Errorf("no fuzz target matches %q", only)
	}
	return targets, err
}

// work returns the directory for a package's built test, and for the inputs that its targets have found of interest.
func (t target) work() string { return filepath.Join(fixture.Root(), "bin", "fuzz", t.dir) }

func (t target) build(ctx context.Context) error {
	args := []string{"test", "-c", "-o", filepath.Join(t.work(), "fuzz.test")}
	for _, packages := range guides {
		args = append(args, "-gcflags", packages+"=-d=libfuzzer")
	}
	if out, err := exec.CommandContext(ctx, "go", append(args, "./"+t.dir)...).CombinedOutput(); err != nil { //nolint:gosec // it is the module's own package
		return fmt.Errorf("building %s: %w\n%s", t.dir, err, out)
	}
	return nil
}

func (t target) fuzz(ctx context.Context, duration time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, duration)
	defer cancel()
	cmd := exec.CommandContext(ctx, filepath.Join(t.work(), "fuzz.test"), //nolint:gosec // it has just been built
		"-test.run", "^$", "-test.fuzz", "^"+t.name+"$", "-test.fuzzcachedir", t.work(), "-test.fuzzminimizetime", "5x", "-test.parallel", "1")
	cmd.Dir = t.dir
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = time.Minute
	out, err := cmd.CombinedOutput() // After the interrupt, err is set even if the test has passed.
	counts := progress.FindAllSubmatch(out, -1)
	if cmd.ProcessState == nil || !cmd.ProcessState.Success() || !bytes.Contains(out, []byte("PASS")) || counts == nil {
		return fmt.Errorf("%s in %s has failed, or has tried no input (%w):\n%s", t.name, t.dir, err, out)
	}
	fmt.Printf("%-20s %10s inputs in %s  %s\n", t.name, counts[len(counts)-1][1], duration, t.dir)
	return nil
}
