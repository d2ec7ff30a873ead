package mcpproxy

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

// withoutSecrets returns an environment without the recorder's settings, which say where its
// key and its token are, and without any variable that holds the key.
func withoutSecrets(environment []string, key string) []string {
	keyVariable, inVariable := strings.CutPrefix(key, "env:")
	return slices.DeleteFunc(environment, func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return strings.HasPrefix(strings.ToUpper(name), "PINLOG_") || inVariable && strings.EqualFold(name, keyVariable)
	})
}

// A server is the process that the proxy wraps.
type server struct {
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	stdout *os.File
	exited chan struct{}
}

// lingering is how long the server's output may be silent after its exit. A child of the server's may keep that open for ever.
const lingering = time.Second

func startServer(c Config) (_ *server, err error) {
	s := &server{cmd: exec.Command(c.Command[0], c.Command[1:]...), exited: make(chan struct{})} //nolint:gosec // running the user's command is the job
	s.cmd.Env, s.cmd.Stderr, s.cmd.WaitDelay = withoutSecrets(os.Environ(), c.Recorder.Key), c.Stderr, lingering
	if s.stdin, err = s.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	// The pipe of StdoutPipe would be closed at the exit, with the last answers still in it.
	output, itsEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	s.stdout, s.cmd.Stdout = output, itsEnd
	if err := errors.Join(s.cmd.Start(), itsEnd.Close()); err != nil {
		return nil, errors.Join(err, output.Close())
	}
	go func() {
		_ = s.cmd.Wait() // ProcessState has the outcome.
		close(s.exited)
		s.limitRead()
	}()
	return s, nil
}

// Read reads the server's output.
func (s *server) Read(p []byte) (int, error) {
	select {
	case <-s.exited:
		s.limitRead()
	default:
	}
	return s.stdout.Read(p)
}

func (s *server) limitRead() {
	_ = s.stdout.SetReadDeadline(time.Now().Add(lingering)) // Where pipes have no deadlines, the read waits for the output's end.
}

// relay passes signals on until the server has exited. It drops SIGPIPE, which is about the proxy's own output.
func (s *server) relay(signals <-chan os.Signal) {
	for {
		select {
		case <-s.exited:
			return
		case received := <-signals:
			if received != syscall.SIGPIPE {
				_ = s.cmd.Process.Signal(received) // It may have just ended.
			}
		}
	}
}

func (s *server) exitCode() int {
	if status, ok := s.cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return 128 + int(status.Signal())
	}
	return s.cmd.ProcessState.ExitCode()
}
