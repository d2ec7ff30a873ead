package e2e_test

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// venvCommands returns the directory of the commands that `make venv` installs. It skips the test if that has not run.
func venvCommands(t *testing.T) string {
	t.Helper()
	fixture.Slow(t)
	venv := filepath.Join(fixture.Root(), "bin", "venv")
	if _, err := os.Stat(filepath.Join(venv, "installed")); err != nil {
		fixture.Skip(t, "Soul Protocol and the other Python packages are not installed; `make venv` installs them")
	}
	return filepath.Join(venv, "bin")
}

// soulEnv returns the directory of Soul Protocol's commands, and the variables that keep them off the
// network and from writing in the repository.
func soulEnv(t *testing.T) (commands string, variables []string) {
	t.Helper()
	offline := filepath.Join(fixture.Root(), "test", "e2e", "soul", "offline")
	return venvCommands(t), []string{"PYTHONPATH=" + offline, "PYTHONDONTWRITEBYTECODE=1", "PYTHONUTF8=1"}
}

// soulExports is soulEnv as lines for a shell.
func soulExports(t *testing.T) string {
	t.Helper()
	commands, variables := soulEnv(t)
	return fmt.Sprintf("export PATH='%s':$PATH '%s'\n", commands, strings.Join(variables, "' '"))
}

// A soulHome is a user's home directory, with Soul Protocol installed and a log to submit to.
type soulHome struct {
	t         *testing.T
	dir       string
	commands  string
	variables []string
}

func newSoulHome(t *testing.T) *soulHome {
	t.Helper()
	commands, variables := soulEnv(t)
	t.Parallel()
	log, dir := logtest.Start(t), t.TempDir()
	variables = append(variables, "HOME="+dir, "TMPDIR="+dir, "PINLOG_POLICY="+log.Path("policy"), "PINLOG_TOKEN_FILE="+log.Path("write.token"))
	return &soulHome{t: t, dir: dir, commands: commands, variables: variables}
}

func (h *soulHome) path(name string) string { return filepath.Join(h.dir, name) }

func (h *soulHome) command(name string, args ...string) *exec.Cmd {
	dir := h.commands
	if strings.HasPrefix(name, "pinlog") {
		dir = bin
	}
	cmd := exec.Command(filepath.Join(dir, name), args...)
	cmd.Dir = h.dir
	cmd.Env = h.variables
	return cmd
}

// run returns what a command prints, if it exits with this code.
func (h *soulHome) run(code int, name string, args ...string) string {
	h.t.Helper()
	return finish(h.t, code, h.command(name, args...))
}

// submit logs a soul, of which this many entries must be new.
func (h *soulHome) submit(fresh int, args ...string) {
	h.t.Helper()
	logtest.Contains(h.t, h.run(0, "pinlog", append([]string{"submit"}, args...)...), fmt.Sprintf("logged %d new record", fresh))
}

// report returns the JSON object that a command prints, whatever its exit code.
func (h *soulHome) report(name string, args ...string) (object map[string]any) {
	h.t.Helper()
	cmd := h.command(name, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, runErr := cmd.Output()
	if err := json.Unmarshal(out, &object); err != nil {
		h.t.Fatalf("%s: %v, %v\n%s%s", cmd, runErr, err, out, &stderr)
	}
	return object
}

// verdict returns pinlog's verdict on a soul, which must have this status and exactly these caveats.
func (h *soulHome) verdict(args []string, status string, caveats ...string) map[string]any {
	h.t.Helper()
	got := h.report("pinlog-verify", append([]string{"chain", "--json"}, args...)...)
	var codes []string
	for _, caveat := range got["caveats"].([]any) {
		codes = append(codes, caveat.(map[string]any)["code"].(string))
	}
	if got["status"] != status || !reflect.DeepEqual(codes, caveats) {
		h.t.Fatalf("%s: want %s with the caveats %q, got %v", args, status, caveats, got)
	}
	return got
}

// agree checks pinlog's verdict on a soul, and that it has every field of `soul verify --json` with the same value.
func (h *soulHome) agree(soul, status string, caveats ...string) {
	h.t.Helper()
	ours, theirs := h.verdict([]string{soul}, status, caveats...), h.report("soul", "verify", "--json", soul)
	if len(theirs) != 7 {
		h.t.Fatalf("soul verify prints other fields than it did: %v", theirs)
	}
	for field, want := range theirs {
		if got, ok := ours[field]; !ok || !reflect.DeepEqual(got, want) {
			h.t.Errorf("%s: %s is %v, and soul verify has %v", soul, field, got, want)
		}
	}
}

// onlyTheLogSees checks that pinlog finds a fault in a soul that Soul Protocol calls valid.
func (h *soulHome) onlyTheLogSees(soul, status string) {
	h.t.Helper()
	h.run(0, "soul", "verify", soul)
	h.verdict([]string{soul}, status)
}

// A soulAgent is a running soul/agent.py.
type soulAgent struct {
	DID    string `json:"did"`
	Length int    `json:"length"` // of its chain

	t       *testing.T
	steps   *json.Encoder
	answers *json.Decoder
	stderr  logtest.Output
}

func (h *soulHome) birth(name string) *soulAgent {
	cmd := h.command("python", filepath.Join(fixture.Root(), "test", "e2e", "soul", "agent.py"), name)
	stdin := fixture.Must(cmd.StdinPipe())
	a := &soulAgent{t: h.t, steps: json.NewEncoder(stdin), answers: json.NewDecoder(fixture.Must(cmd.StdoutPipe()))}
	cmd.Stderr = &a.stderr
	fixture.OK(h.t, cmd.Start())
	h.t.Cleanup(func() {
		fixture.OK(h.t, stdin.Close())
		if err := cmd.Wait(); err != nil {
			h.t.Errorf("the agent failed: %v\n%s", err, &a.stderr)
		}
	})
	return a
}

// do has the agent take one step, and returns by how many entries its chain has grown.
func (a *soulAgent) do(step ...any) int {
	a.t.Helper()
	before := a.Length
	fixture.OK(a.t, a.steps.Encode(step))
	if err := a.answers.Decode(a); err != nil {
		a.t.Fatalf("%v: %v", step, err)
	}
	return a.Length - before
}

func TestSoulProtocolIsKeptOffTheNetwork(t *testing.T) {
	h := newSoulHome(t)
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { fixture.OK(t, listener.Close()) })
	connect := fmt.Sprintf("import socket; socket.socket().connect(('127.0.0.1', %d))", listener.Addr().(*net.TCPAddr).Port)
	logtest.Contains(t, h.run(99, "python", "-c", connect), "the tests forbid the network")
}
