// Command release records what a release offers to programs: its exported API, flags,
// routes and JSON fields. Its test holds the working tree to that record.
//
// It takes the directory of the release's sources, and writes into ./release/recorded.
package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const module = "example.com/pinlog"

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: release DIR")
		os.Exit(2)
	}
	if err := record(os.Args[1], filepath.Join("release", "recorded")); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func record(tree, out string) error {
	scratch, err := os.MkdirTemp("", "pinlog-release-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch) //nolint:errcheck // it is temporary

	for name, list := range lists {
		lines, err := list(tree, scratch)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if err := os.WriteFile(filepath.Join(out, name), []byte(strings.Join(lines, "\n")+"\n"), 0o644); err != nil {
			return err
		}
	}
	exported, err := filepath.Abs(filepath.Join(out, "api.zip"))
	if err != nil {
		return err
	}
	_, err = apidiff(tree, "-m", "-w", exported, module)
	return err
}

// apidiff runs the tool of that name, at the version in this module, on a tree.
func apidiff(tree string, args ...string) (string, error) {
	path, err := run(".", "go", "tool", "-n", "apidiff")
	if err != nil {
		return "", err
	}
	return run(tree, strings.TrimSpace(path), args...)
}

// run returns what a program prints. Any go command under it leaves this machine's paths out of what it builds.
func run(dir, program string, args ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.Command(program, args...) //nolint:gosec // the programs are the go command and what it has built
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS="+os.Getenv("GOFLAGS")+" -trimpath -buildvcs=false")
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, stderr.String())
	}
	return string(out), nil
}
