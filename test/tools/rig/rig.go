// Package rig builds pinlog's commands and runs them as subprocesses, for the
// tests and benchmarks that set them beside other implementations.
//
// It needs the go command, and a working directory inside this module.
package rig

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A Bin is the absolute path of a directory of built commands.
type Bin string

// Build puts pinlog's commands in b. It builds them in the main module, so they
// have the dependencies that users get and not the newer ones that the peers demand.
func (b Bin) Build(ctx context.Context) error {
	root, err := output(exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "example.com/pinlog"))
	if err != nil {
		return err
	}
	return b.build(ctx, root, "./cmd/...")
}

// BuildPeers puts other modules' commands in b, at the versions that this module pins.
func (b Bin) BuildPeers(ctx context.Context, packages ...string) error {
	return b.build(ctx, ".", packages...)
}

func (b Bin) build(ctx context.Context, dir string, packages ...string) error {
	args := append([]string{"build", "-buildvcs=false", "-o", string(b) + string(filepath.Separator)}, packages...)
	cmd := exec.CommandContext(ctx, "go", args...) //nolint:gosec // the caller names the packages
	cmd.Dir = dir
	_, err := output(cmd)
	return err
}

// Run runs a command to its end and returns its standard output, trimmed, even
// if it fails. The error quotes both streams and wraps the [exec.ExitError].
func (b Bin) Run(ctx context.Context, name string, args ...string) (string, error) {
	return output(b.command(ctx, name, args))
}

// command hides the user's PINLOG_* variables, which could point it at a real log.
func (b Bin) command(ctx context.Context, name string, args []string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(string(b), name), args...) //nolint:gosec // built by this package
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PINLOG_") })
	return cmd
}

func output(cmd *exec.Cmd) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", cmd, err, &stdout, &stderr)
	}
	return strings.TrimSpace(stdout.String()), err
}
