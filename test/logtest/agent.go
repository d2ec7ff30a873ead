package logtest

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/crypto/ssh/agent"

	"example.com/pinlog/test/fixture"
)

// An Agent is OpenSSH's ssh-agent, on a socket that it keeps across restarts.
type Agent struct {
	Socket string

	t       testing.TB
	dir     string
	keys    []string // the files of the private keys that Start adds
	process *Process
}

// StartAgent starts an agent with no keys, and points SSH_AUTH_SOCK at it for the rest of the test.
func StartAgent(t testing.TB) *Agent {
	t.Helper()
	NeedOpenSSH(t)
	// t.TempDir puts the test's name in the path, and a socket's path may have only about 100 bytes.
	dir := fixture.Must(os.MkdirTemp("", "agent-"))
	a := &Agent{Socket: filepath.Join(dir, "socket"), t: t, dir: dir}
	t.Cleanup(func() {
		a.Kill()
		fixture.OK(t, os.RemoveAll(dir))
	})
	t.Setenv("SSH_AUTH_SOCK", a.Socket)
	a.Start()
	return a
}

// NeedOpenSSH skips the test unless OpenSSH's programs for keys are installed.
func NeedOpenSSH(t testing.TB) {
	t.Helper()
	for _, program := range []string{"ssh-agent", "ssh-add", "ssh-keygen"} {
		if _, err := exec.LookPath(program); err != nil {
			fixture.Skip(t, "OpenSSH's client is not installed")
		}
	}
}

// Start starts the agent after Kill, with all its keys.
func (a *Agent) Start() {
	a.t.Helper()
	if err := os.Remove(a.Socket); !errors.Is(err, fs.ErrNotExist) {
		fixture.OK(a.t, err)
	}
	cmd := exec.Command("ssh-agent", "-D", "-a", a.Socket)
	cmd.Env = []string{"SSH_ASKPASS=false", "SSH_ASKPASS_REQUIRE=force"} // It denies every confirmation.
	a.process = fixture.Must(Spawn(cmd))
	fixture.OK(a.t, a.process.Await(func() error { return a.use(func(agent.Agent) error { return nil }) }))
	a.addKeys()
}

// Kill ends the agent, and leaves its socket behind.
func (a *Agent) Kill() {
	if a.process != nil {
		a.process.Kill()
	}
}

// NewKey makes an Ed25519 key, adds it to the agent, and returns the content of its public key file.
func (a *Agent) NewKey(name string) []byte {
	a.t.Helper()
	path := filepath.Join(a.dir, name)
	a.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path)
	a.keys = append(a.keys, path)
	a.addKeys()
	return fixture.Read(a.t, path+".pub")
}

func (a *Agent) addKeys(flags ...string) {
	a.t.Helper()
	for _, key := range a.keys {
		a.run("ssh-add", append(flags, key)...)
	}
}

func (a *Agent) run(program string, args ...string) {
	a.t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), "SSH_AUTH_SOCK="+a.Socket)
	if out, err := cmd.CombinedOutput(); err != nil {
		a.t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
}

func (a *Agent) use(f func(agent.Agent) error) error {
	conn, err := net.Dial("unix", a.Socket)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // the answer is in
	return f(agent.NewClient(conn))
}

// An Outage is one way for an agent not to sign.
type Outage struct {
	Name       string
	Cause      string // words of the error that it leads to
	Begin, End func()
}

// Outages returns the outages that show at once. [Agent.Hang] is the one that does not.
func (a *Agent) Outages() []Outage {
	passphrase := []byte("passphrase")
	ask := func(f func(agent.Agent) error) func() { return func() { fixture.OK(a.t, a.use(f)) } }
	return []Outage{
		{Name: "away", Cause: "cannot be reached", Begin: a.Kill, End: a.Start},
		{
			Name: "locked", Cause: "is locked",
			Begin: ask(func(c agent.Agent) error { return c.Lock(passphrase) }),
			End:   ask(func(c agent.Agent) error { return c.Unlock(passphrase) }),
		},
		{Name: "without the key", Cause: "does not hold the key", Begin: ask(agent.Agent.RemoveAll), End: func() { a.addKeys() }},
		{Name: "refusing", Cause: "refuses to use it", Begin: func() { a.addKeys("-c") }, End: func() { a.addKeys() }},
	}
}

// Hang returns the outage in which the agent's socket takes connections, and nothing answers.
func (a *Agent) Hang() Outage {
	var silent net.Listener
	begin := func() {
		a.Kill()
		fixture.OK(a.t, os.Remove(a.Socket))
		silent = fixture.Must(net.Listen("unix", a.Socket))
		a.t.Cleanup(func() { _ = silent.Close() }) // End may have closed it
	}
	end := func() {
		fixture.OK(a.t, silent.Close())
		a.Start()
	}
	return Outage{Name: "hung", Cause: "does not answer", Begin: begin, End: end}
}

// Intercept points SSH_AUTH_SOCK at a socket that serves wrap's view of the agent, for the rest of the test.
func (a *Agent) Intercept(wrap func(agent.Agent) agent.Agent) {
	socket := a.Socket + "2"
	listener := fixture.Must(net.Listen("unix", socket))
	a.t.Cleanup(func() { fixture.OK(a.t, listener.Close()) })
	a.t.Setenv("SSH_AUTH_SOCK", socket)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				// It ends with an error when the client hangs up.
				_ = a.use(func(inner agent.Agent) error { return agent.ServeAgent(wrap(inner), conn) })
				_ = conn.Close()
			}()
		}
	}()
}
