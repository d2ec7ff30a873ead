package client_test

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A followedFile is a file that Follow is running on. Its channels carry what Follow reports.
type followedFile struct {
	t    *testing.T
	path string
	stop context.CancelFunc

	sending                              chan string
	logged                               chan client.Result
	retrying, stalled, unreadable, ended chan error
}

// follow writes a file, and follows it with a client that by itself would never retry.
func follow(t *testing.T, log *logtest.Log, content []byte) *followedFile {
	ctx, stop := context.WithCancel(t.Context())
	f := &followedFile{
		t: t, path: filepath.Join(t.TempDir(), "chain.json"), stop: stop,
		sending: make(chan string, 1), logged: make(chan client.Result, 1),
		retrying: make(chan error, 1), stalled: make(chan error, 1), unreadable: make(chan error, 1), ended: make(chan error, 1),
	}
	f.write(content)
	c := fixture.Must(client.New(client.Config{
		Policy: log.Policy(), Token: log.Token, Patience: -1,
		Retrying: func(cause error) { offer(f.retrying, cause) },
	}))
	go func() {
		f.ended <- c.Follow(ctx, []verifier.Input{{Path: f.path}}, client.FollowOptions{
			Sending:    func(path string) { offer(f.sending, path) },
			Logged:     func(_ string, result client.Result) { offer(f.logged, result) },
			Stalled:    func(cause error) { offer(f.stalled, cause) },
			Unreadable: func(_ string, cause error) { offer(f.unreadable, cause) },
		})
	}()
	return f
}

func (f *followedFile) write(content []byte) { fixture.OK(f.t, os.WriteFile(f.path, content, 0o600)) }

// offer sends a value unless the channel is full.
func offer[T any](c chan<- T, v T) {
	select {
	case c <- v:
	default:
	}
}

func receive[T any](t *testing.T, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-time.After(logtest.Patience):
		t.Fatal("Follow reported nothing")
	}
	return v
}

func TestFollowLogsWhatIsAddedThroughHalfWritesAndOutages(t *testing.T) {
	fixture.Slow(t)
	log, chain := logtest.Start(t), logtest.Chain("aria", 6)
	f := follow(t, log, chain.JSON(3))
	if r := receive(t, f.logged); r.Logged != 3 {
		t.Errorf("got %+v", r)
	}
	if path := receive(t, f.sending); path != f.path {
		t.Errorf("it was sending %s", path)
	}

	f.write(chain.JSON(4)[:900])
	if receive(t, f.unreadable) == nil {
		t.Error("a half-written file is reported without a cause")
	}
	log.Stop()
	f.write(chain.JSON(6))
	expectError(t, receive(t, f.retrying), "cannot reach")
	log.Restart()
	if r := receive(t, f.logged); r.Logged != 3 || r.Already != 0 {
		t.Errorf("got %+v", r)
	}

	f.stop()
	fixture.OK(t, receive(t, f.ended))
	verify(t, log, verifier.Valid, chain.Lines...)
}

func TestFollowEndsWhenARecordIsRefused(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 2)
	fork := chain.Clone()
	fork.Add("payment.send")
	chain.Grow(1)
	f := follow(t, log, chain.JSON(3))
	receive(t, f.logged)
	f.write(fork.JSON(3))
	if err := receive(t, f.ended); !errors.As(err, new(*client.RefusedError)) {
		t.Errorf("got %v", err)
	}
}

func TestFollowWaitsForAStoppedLogAndReportsWhatIsUnsent(t *testing.T) {
	log := logtest.Start(t)
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"code":"stopped","detail":"the operator has stopped it"}`, http.StatusServiceUnavailable)
	}))
	f := follow(t, log, logtest.Chain("aria", 1).JSON(1))
	expectError(t, receive(t, f.stalled), "the operator has stopped it")
	receive(t, f.sending)
	receive(t, f.sending) // This is a second attempt.
	f.stop()
	if err := receive(t, f.ended); !errors.Is(err, client.ErrInterrupted) {
		t.Errorf("got %v", err)
	}
}

func TestFollowRejectsWhatCannotGrow(t *testing.T) {
	c := logtest.Start(t).Client()
	start := func(inputs ...verifier.Input) error { return c.Follow(t.Context(), inputs, client.FollowOptions{}) }
	expectError(t, start(), "no input")
	expectError(t, start(verifier.Input{Data: []byte("{}")}), "given as data")
	expectError(t, start(verifier.Input{Path: os.DevNull}), "neither a file nor a directory")
	if err := start(verifier.Input{Path: filepath.Join(t.TempDir(), "absent")}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
