package e2e_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// command keeps the user's settings and pins out of it.
func command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(bin, name), args...)
	cmd.Env = []string{"HOME=" + bin}
	return cmd
}

// run returns what a command prints, if it exits with this code.
func run(t *testing.T, code int, name string, args ...string) string {
	t.Helper()
	return finish(t, code, command(name, args...))
}

func finish(t *testing.T, code int, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code {
		t.Fatalf("%s: %v, want exit status %d\n%.3000s", cmd, err, code, out)
	}
	return string(out)
}

func serve(t *testing.T, name string, args ...string) *logtest.Process {
	t.Helper()
	return logtest.Serve(t, command(name, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...))
}

// save writes a file into a directory of its own, and returns its path.
func save(t *testing.T, name string, data []byte) string {
	path := filepath.Join(t.TempDir(), name)
	fixture.OK(t, os.WriteFile(path, data, 0o600))
	return path
}

func readLine(t *testing.T, dir, name string) string {
	return strings.TrimSpace(string(fixture.Read(t, filepath.Join(dir, name))))
}

func witnessPath(origin string) string {
	return fmt.Sprintf("/%x/checkpoint", sha256.Sum256([]byte(origin)))
}
