// Package mcpproxy stands between an MCP client and a server that speaks on standard input and
// output. It passes each line on byte for byte and in order, and records the tool calls and their results.
package mcpproxy

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"example.com/pinlog/client/recorder"
)

// Config says which server to run, and how to record it.
type Config struct {
	Command  []string
	Recorder recorder.Config
	// Required keeps from the server any call that has no receipt, and from either side any line that can be read in more than one way.
	Required bool

	Stdin          io.Reader // from the client
	Stdout, Stderr io.Writer
	// Warn is told of each action that has no receipt, and each line that is refused. It must be safe for concurrent use.
	Warn func(error)
}

// Run runs the server until it ends, and returns its exit code. For a server that a signal ends, that
// is 128 plus the signal's number. Run passes on the signals that would otherwise end this process.
func Run(c Config) (exitCode int, err error) {
	s := &session{Config: c, name: strings.ToLower(rand.Text()[:12]), requests: requests{byID: map[string][]*request{}}}
	if s.patient, err = recorder.Open(c.Recorder); err != nil {
		return 0, err
	}
	once := c.Recorder
	once.Retry = false
	if s.prompt, err = recorder.Open(once); err != nil {
		return 0, err
	}

	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGPIPE)
	defer signal.Stop(signals)
	server, err := startServer(c)
	if err != nil {
		return 0, fmt.Errorf("cannot start the server: %w", err)
	}
	go server.relay(signals)
	s.toServer = server.stdin

	var handling sync.Mutex // It is held for each of the client's lines, and for good once the server has ended.
	go func() {
		for l := range readLines(c.Stdin) {
			handling.Lock()
			s.fromClient(l)
			handling.Unlock()
		}
		_ = server.stdin.Close() // That is how MCP asks a server to end, and it may have ended already.
	}()
	for l := range readLines(server) {
		s.fromServer(l)
	}
	<-server.exited
	_ = errors.Join(server.stdin.Close(), server.stdout.Close()) // The first frees a write that is stuck. Nobody is left to read either.
	handling.Lock()
	s.end(server.cmd.ProcessState.String())
	return server.exitCode(), nil
}

// A line is one with its line end, which only the last may lack.
type line struct {
	data    []byte
	arrived time.Time
}

func (l line) isBlank() bool { return len(bytes.Trim(l.data, " \t\r\n")) == 0 }

// readLines reads some lines ahead, so that each has the time at which it came. An error ends the input as its end does.
func readLines(r io.Reader) <-chan line {
	lines := make(chan line, 64)
	go func() {
		defer close(lines)
		for buffered := bufio.NewReaderSize(r, 64<<10); ; {
			data, err := buffered.ReadBytes('\n')
			if len(data) > 0 {
				lines <- line{data: data, arrived: time.Now()}
			}
			if err != nil {
				return
			}
		}
	}()
	return lines
}
