package logtest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"example.com/pinlog/test/fixture"
)

// Build builds the commands into dir.
func Build(dir string) error {
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", dir+string(filepath.Separator), "./cmd/...")
	cmd.Dir = fixture.Root()
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}

// FreeAddress returns a loopback address that nothing listened on a moment ago.
func FreeAddress() string {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	return fixture.Must(listener.Addr().String(), listener.Close())
}

// A Process is a command running in the background.
type Process struct {
	Output
	URL string // set by Serve

	cmd    *exec.Cmd
	exited chan struct{}
	err    error
}

// Spawn starts a command.
func Spawn(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.Output, &p.Output
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

var serving = regexp.MustCompile(`msg=serving url=(\S+)\s`)

// Serve starts a serve command, which the test's end kills, and waits until it takes requests.
func Serve(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	// A test that sets no wait of its own must not fail because the machine is busy. Later values win.
	cmd.Env = append([]string{"PINLOG_QUORUM_WAIT=" + Patience.String()}, cmd.Environ()...)
	p, err := Spawn(cmd)
	fixture.OK(t, err)
	t.Cleanup(p.Kill)
	Eventually(t, "the server starts", func() bool { return serving.MatchString(p.String()) || p.Exited() })
	match := serving.FindStringSubmatch(p.String())
	if match == nil {
		t.Fatalf("%s did not start:\n%s", cmd, p.String())
	}
	p.URL = match[1]
	return p
}

// Await waits until ready returns nil, and gives up if the process ends.
func (p *Process) Await(ready func() error) error {
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(20 * time.Millisecond) {
		err := ready()
		if err == nil {
			return nil
		}
		if p.Exited() || time.Now().After(deadline) {
			return fmt.Errorf("%s did not start: %w\n%s", p.cmd.Path, err, p.String())
		}
	}
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Stop sends a signal, waits for the end, and returns an error for any exit status but 0.
func (p *Process) Stop(signal os.Signal) error {
	_ = p.cmd.Process.Signal(signal) // it may have ended already
	<-p.exited
	return p.err
}

// Kill ends the process without warning.
func (p *Process) Kill() { _ = p.Stop(os.Kill) }
