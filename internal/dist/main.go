// Command dist builds the release archives. It runs in the repository's root. The same
// sources, version and Go release give the same bytes, on any machine and at any time.
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

var allTargets = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64"}

// manual is what goes beside the commands: the pages, and every file that they link to. A directory goes in whole.
var manual = []string{
	"README.md", "LICENSE*", "docs", "deploy", "examples", "schema/leaf.cddl", "schema/openapi.json", "testdata/golden", "testdata/verdicts",
}

func main() {
	out := flag.String("out", "bin/dist", "the `DIR` to write to")
	version := flag.String("version", "", "the version's `NAME`; the default is from git describe")
	flag.Parse()
	targets := flag.Args()
	if len(targets) == 0 {
		targets = allTargets
	}
	if err := run(*out, *version, targets); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run(out, version string, targets []string) error {
	if version == "" {
		described, err := exec.Command("git", "describe", "--tags", "--always", "--dirty", "--abbrev=12").Output()
		if err != nil {
			return fmt.Errorf("git cannot name this version (%w); give -version", err)
		}
		version = strings.TrimSpace(string(described))
	}
	if !regexp.MustCompile(`^[\w.+-]+$`).MatchString(version) {
		return fmt.Errorf("the version %q cannot be part of a file name; give another with -version", version)
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, target := range targets {
		name, data, err := release(version, target)
		if err == nil {
			err = os.WriteFile(filepath.Join(out, name), data, 0o644)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(data), name)
		fmt.Println(filepath.Join(out, name))
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o644)
}

// release returns one target's archive and its file name.
func release(version, target string) (name string, data []byte, err error) {
	goos, goarch, ok := strings.Cut(target, "/")
	if !ok {
		return "", nil, errors.New("a target is like linux/amd64")
	}
	built, err := os.MkdirTemp("", "pinlog-dist-")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(built) //nolint:errcheck // it is temporary

	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=false", //nolint:gosec // run has checked the version
		"-ldflags=-s -w -X example.com/pinlog/internal/cli.version="+version, "-o", built+string(filepath.Separator), "./cmd/...")
	// Each of these would otherwise come from the builder's own settings, and change the output.
	cmd.Env = append(os.Environ(), "GOOS="+goos, "GOARCH="+goarch, "CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOAMD64=v1", "GOARM64=v8.0")
	cmd.Stderr = os.Stderr
	if cmd.Run() != nil {
		return "", nil, errors.New("the build failed")
	}

	name = fmt.Sprintf("pinlog-%s-%s-%s", version, goos, goarch)
	commands, commandsErr := collect(os.DirFS(built), name, 0o755, "*")
	pages, pagesErr := collect(os.DirFS("."), name, 0o644, manual...)
	if err := errors.Join(commandsErr, pagesErr); err != nil {
		return "", nil, err
	}
	pack, suffix := packTar, ".tar.gz"
	if goos == "windows" {
		pack, suffix = packZip, ".zip"
	}
	data, err = pack(append(commands, pages...))
	return name + suffix, data, err
}

// collect reads the files that match and those under the directories that match, in the order of their names.
func collect(dir fs.FS, prefix string, mode fs.FileMode, patterns ...string) ([]member, error) {
	var members []member
	add := func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(dir, name)
		members = append(members, member{name: prefix + "/" + name, mode: mode, data: data})
		return err
	}
	for _, pattern := range patterns {
		names, err := fs.Glob(dir, pattern)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			if err := fs.WalkDir(dir, name, add); err != nil {
				return nil, err
			}
		}
	}
	return members, nil
}
