package client

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"sync"
	"time"

	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/verifier"
)

const (
	// pollInterval is how often an input is looked at. Unlike notifications, polling
	// also works on network mounts, and when the whole directory is replaced.
	pollInterval = 200 * time.Millisecond
	// maxBacklog is how many changes wait in memory during an outage, so that a prune
	// cannot take entries that the log has not seen. When it is full, reading pauses.
	maxBacklog = 100_000
)

// ErrInterrupted says that [Client.Follow] ended while it held records that it had not
// logged. Following the same inputs again logs those that are still in them.
var ErrInterrupted = errors.New("interrupted before all that was read was logged")

// FollowOptions say how [Client.Follow] submits, and whom it tells. Any function may be nil.
type FollowOptions struct {
	// Submit applies to each batch, which is the new records of one input since its last batch.
	Submit Options
	// Sending is called before each attempt to log a batch, with the path of its input.
	Sending func(path string)
	// Logged is called once a batch is proven to be in the log.
	Logged func(path string, result Result)
	// Stalled is called when a batch has to wait because the log has turned it away, and again
	// if the cause changes. The waits for a log that is away or overloaded go to Config.Retrying.
	Stalled func(cause error)
	// Unreadable is called once for an input that has stopped changing and still cannot be
	// read or does not verify. Follow then waits for its next change. Unlike the other
	// functions, Unreadable is called from other goroutines, possibly several at once.
	Unreadable func(path string, cause error)
}

// Follow logs the records of each input, and then each record that is added, until ctx
// ends or a record is refused for good. Each input must be the Path of a regular file or of a soul
// directory. Its owner may append to it or rewrite it whole.
//
// Follow waits out half-written files, and outages of any length whatever Config.Patience
// says. It keeps reading during an outage, so it also logs entries that are pruned meanwhile.
//
// It also waits out a refusal that can pass. That is one of the token or the route, or one of
// a record that is dated ahead of the log's clock, needs the log to be upgraded, or depends on a
// record which the log lacks. The other inputs go on while such a record waits. But a token that the
// log has not known from the start is an error.
//
// When ctx ends, Follow returns nil if all that it has read is logged, and otherwise
// [ErrInterrupted]. A refused record is a [*RefusedError].
func (c *Client) Follow(ctx context.Context, inputs []verifier.Input, opts FollowOptions) error {
	if len(inputs) == 0 {
		return errors.New("no input was given to follow")
	}
	for _, in := range inputs {
		if err := checkFollowable(in); err != nil {
			return err
		}
	}
	patient := *c
	patient.config.Patience = math.MaxInt64
	patient.following = true
	f := &follower{client: &patient, opts: opts, backlog: make(chan *verifier.Input, maxBacklog), held: map[string]*heldInput{}}

	ctx, cancel := context.WithCancel(ctx)
	var readers sync.WaitGroup
	defer readers.Wait()
	defer cancel()
	for _, in := range inputs {
		readers.Go(func() { f.read(ctx, in) })
	}
	return f.submitBacklog(ctx)
}

// checkFollowable rejects an input that cannot be read again and again, such as a pipe.
func checkFollowable(in verifier.Input) error {
	if !input.Source(in).IsPath() {
		return fmt.Errorf("%s is given as data, and only a file or a directory can be followed", input.Source(in).Name())
	}
	info, err := os.Stat(in.Path)
	if err != nil {
		return err
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is neither a file nor a directory, so it cannot be followed", in.Path)
	}
	return nil
}

// A follower is one call of Follow. One goroutine for each input fills the backlog, and
// the caller's goroutine empties it.
type follower struct {
	client   *Client
	opts     FollowOptions
	backlog  chan *verifier.Input
	held     map[string]*heldInput // by path
	order    []string              // the same paths, in the order in which they began to wait
	accepted bool                  // the log has taken the token
}

// read adds each batch of an input to the backlog, until ctx ends.
func (f *follower) read(ctx context.Context, in verifier.Input) {
	t := &tail{source: in}
	for {
		lines, err := t.next(time.Now())
		if err != nil && f.opts.Unreadable != nil {
			f.opts.Unreadable(in.Path, err)
		}
		if lines != nil {
			select {
			case f.backlog <- &verifier.Input{Path: in.Path, Data: lines}:
			case <-ctx.Done():
			}
		}
		if !remote.Sleep(ctx, pollInterval) {
			return
		}
	}
}
