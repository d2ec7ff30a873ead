package e2e_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func runIn(t *testing.T, dir string, env []string, command ...string) string {
	t.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir, cmd.Env = dir, env
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// checkInstalled runs the demo with nothing at hand but the directory of commands.
func checkInstalled(t *testing.T, installed string) {
	t.Helper()
	home := t.TempDir()
	logtest.Contains(t, runIn(t, home, []string{"HOME=" + home}, filepath.Join(installed, "pinlog"), "demo"), "truncated")
	for _, command := range commands {
		logtest.Contains(t, runIn(t, home, []string{}, filepath.Join(installed, command), "--version"), command+" version ")
	}
}

// Only this machine's archive is built, since each other target compiles every dependency again.
func TestAnUnpackedArchiveRunsTheDemo(t *testing.T) {
	fixture.Slow(t)
	out := t.TempDir()
	runIn(t, fixture.Root(), nil, "go", "run", "-buildvcs=false", "./internal/dist", "-out", out, "-version", "v1.2.3", runtime.GOOS+"/"+runtime.GOARCH)
	name := fmt.Sprintf("pinlog-v1.2.3-%s-%s", runtime.GOOS, runtime.GOARCH)
	want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(fixture.Read(t, filepath.Join(out, name+".tar.gz"))), name)
	if got := string(fixture.Read(t, filepath.Join(out, "SHA256SUMS"))); got != want {
		t.Errorf("SHA256SUMS is %q, want %q", got, want)
	}
	runIn(t, out, nil, "tar", "-xzf", name+".tar.gz")
	unpacked := filepath.Join(out, name)
	checkInstalled(t, unpacked)
	logtest.Contains(t, runIn(t, out, nil, filepath.Join(unpacked, "pinlog"), "--version"), "v1.2.3")
	logtest.Contains(t, string(fixture.Read(t, filepath.Join(unpacked, "README.md"))), "pinlog")
	for _, link := range brokenLinks(os.DirFS(unpacked)) {
		t.Errorf("in the archive, %s", link)
	}
}

// A clone has only what is committed, so this finds a file that the build needs and Git ignores.
func TestAnInstallFromAFreshCloneRunsTheDemo(t *testing.T) {
	fixture.Slow(t)
	if _, err := os.Stat(filepath.Join(fixture.Root(), ".git")); err != nil {
		fixture.Skip(t, "these sources are not a Git checkout, so they cannot be cloned")
	}
	clone, installed := t.TempDir(), t.TempDir()
	runIn(t, clone, nil, "git", "clone", "--quiet", fixture.Root(), ".")
	runIn(t, clone, append(os.Environ(), "GOBIN="+installed, "CGO_ENABLED=0"), "go", "install", "./cmd/...")
	fixture.OK(t, os.RemoveAll(clone))
	checkInstalled(t, installed)
}
