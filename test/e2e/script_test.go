// Package e2e_test runs the built commands as a user would.
package e2e_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

var bin string

func TestMain(m *testing.M) {
	bin = fixture.Must(os.MkdirTemp("", "pinlog-bin-"))
	defer os.RemoveAll(bin) //nolint:errcheck // it is temporary
	if err := logtest.Build(bin); err != nil {
		panic(err)
	}
	m.Run()
}

// A script's servers, by the variable that holds each one's URL.
type servers struct {
	t       testing.TB
	running map[string]*logtest.Process
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("XDG_STATE_HOME", filepath.Join(env.WorkDir, "state"))
			env.Setenv("FIXTURES", fixture.Path(""))
			env.Setenv("ADDR1", logtest.FreeAddress())
			env.Setenv("ADDR2", logtest.FreeAddress())
			env.Values["servers"] = &servers{env.T().(testing.TB), map[string]*logtest.Process{}}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"start": start, "stop": stop, "exits": exits, "expand": expand, "slurp": slurp},
	})
}

// start NAME COMMAND...: runs a server, and puts its URL in $NAME.
func start(ts *testscript.TestScript, _ bool, args []string) {
	s := ts.Value("servers").(*servers)
	cmd := exec.Command(filepath.Join(bin, args[1]), args[2:]...)
	cmd.Dir, cmd.Env = ts.MkAbs("."), []string{"PINLOG_LISTEN=127.0.0.1:0"}
	p := logtest.Serve(s.t, cmd)
	ts.Defer(p.Kill)
	s.running[args[0]] = p
	ts.Setenv(args[0], p.URL)
}

// stop NAME: ends a server with SIGTERM. What it logged becomes stderr.
func stop(ts *testscript.TestScript, _ bool, args []string) {
	p := ts.Value("servers").(*servers).running[args[0]]
	ts.Check(p.Stop(syscall.SIGTERM))
	fixture.Must(fmt.Fprint(ts.Stderr(), p.String()))
}

// exits CODE COMMAND...: is exec, with the exit code checked.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	if ts.Check(err); strconv.Itoa(code) != args[0] {
		ts.Fatalf("the exit code is %d", code)
	}
}

// expand FILE: replaces the variables in a file.
func expand(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(os.Expand(ts.ReadFile(args[0]), ts.Getenv)), 0o600))
}

// slurp NAME FILE: puts a file's text in $NAME.
func slurp(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile(args[1])))
}

func TestTheVerifierStandsAlone(t *testing.T) { standsAlone(t, "pinlog-verify") }

func TestTheRecorderStandsAlone(t *testing.T) { standsAlone(t, "pinlog-record") }

func standsAlone(t *testing.T, command string) {
	cmd := exec.Command("go", "list", "-deps", "../../cmd/"+command)
	for dependency := range strings.Lines(string(fixture.Must(cmd.Output()))) {
		for _, heavy := range []string{"sql", "grpc", "viper", "prometheus", "personality", "modelcontextprotocol"} {
			if strings.Contains(dependency, heavy) {
				t.Errorf("%s links %s", command, dependency)
			}
		}
	}
}
