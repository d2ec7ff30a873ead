package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"sync"
	"time"
)

// Patience bounds every wait. It is long because only a failure uses it up.
const Patience = time.Minute

var serving = regexp.MustCompile(`msg=serving url=(\S+)\s`)

// A Server is a running command. Its owner must call Stop.
type Server struct {
	URL string // set by Serve

	cmd    *exec.Cmd
	stderr transcript
	exited chan struct{}
	err    error // set before exited is closed
}

// Serve starts "name serve", for pinlog or pinlog-witness, on a free loopback
// port. It returns once requests can be sent.
func (b Bin) Serve(name string, args ...string) (*Server, error) {
	s, err := b.Start(name, slices.Concat([]string{"serve", "--listen", "127.0.0.1:0"}, args)...)
	if err != nil {
		return nil, err
	}
	if s.URL, err = s.Await(serving); err != nil {
		return nil, errors.Join(err, s.Stop())
	}
	return s, nil
}

// Start starts any command in b, and does not wait for it to be ready.
func (b Bin) Start(name string, args ...string) (*Server, error) {
	s := &Server{cmd: b.command(context.Background(), name, args), exited: make(chan struct{})}
	s.cmd.Stderr = &s.stderr
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		s.err = s.cmd.Wait()
		close(s.exited)
	}()
	return s, nil
}

// Await waits until standard error matches pattern, and returns the pattern's first group.
func (s *Server) Await(pattern *regexp.Regexp) (string, error) {
	deadline := time.After(Patience)
	for {
		if match := pattern.FindStringSubmatch(s.Stderr()); match != nil {
			return match[1], nil
		}
		select {
		case <-s.exited:
			return "", fmt.Errorf("%s ended while %#q was awaited:\n%s", s.cmd, pattern, s.Stderr())
		case <-deadline:
			return "", fmt.Errorf("%s did not print %#q within %s:\n%s", s.cmd, pattern, Patience, s.Stderr())
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Stderr returns what the server has logged so far.
func (s *Server) Stderr() string { return s.stderr.String() }

// Stop interrupts the server, and kills it if it lingers. Any exit status but 0
// is an error. A second call returns the same result.
func (s *Server) Stop() error {
	_ = s.cmd.Process.Signal(os.Interrupt) // it may have ended already; the exit status tells how
	select {
	case <-s.exited:
	case <-time.After(Patience):
		_ = s.cmd.Process.Kill()
		<-s.exited
	}
	if s.err != nil {
		return fmt.Errorf("%s: %w", s.cmd, s.err)
	}
	return nil
}

// A transcript is a buffer that may be read while a process writes to it.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

// PID returns the process's id.
func (s *Server) PID() int { return s.cmd.Process.Pid }

// Wait waits for a command that ends by itself. Any exit status but 0 is an error.
func (s *Server) Wait() error {
	<-s.exited
	return s.Stop()
}
