package client

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"sync"
	"time"

	"example.com/pinlog/internal/encoding/text"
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
	// stalledInterval is how often records are sent again to a log that is stopped or halted.
	stalledInterval = time.Second
)

// ErrInterrupted says that [Client.Follow] ended while it held records that it had not
// logged. Following the same inputs again logs those that are still in them.
var ErrInterrupted = errors.New("interrupted before all that was read was logged")

// FollowOptions say how [Client.Follow] submits, and whom it tells. Any function may be nil.
type FollowOptions struct {
	// Submit applies to each batch, which is the new records found in one change of one input.
	Submit Options
	// Sending is called before each attempt to log a batch, with the path of its input.
	Sending func(path string)
	// Logged is called once a batch is proven to be in the log.
	Logged func(path string, result Result)
	// Stalled is called once for a batch that has to wait for a log that is stopped, halted
	// or failing. The waits for a log that is away or overloaded go to Config.Retrying.
	Stalled func(cause error)
	// Unreadable is called once for an input that has stopped changing and still cannot be
	// read or does not verify. Follow then waits for its next change. Unlike the other
	// functions, Unreadable is called from other goroutines, possibly several at once.
	Unreadable func(path string, cause error)
}

// Follow logs the records of each input, and then each record that is added, until ctx
// ends or a record is refused. Each input must be the Path of a regular file or of a soul
// directory. Its owner may append to it or rewrite it whole.
//
// Follow waits out half-written files, and outages of any length whatever Config.Patience
// says. It keeps reading during an outage, so it also logs entries that are pruned meanwhile.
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
	f := &follower{client: &patient, opts: opts, backlog: make(chan *verifier.Input, maxBacklog)}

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
	if in.Data != nil {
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
	client  *Client
	opts    FollowOptions
	backlog chan *verifier.Input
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

// submitBacklog logs the batches in order, until ctx ends or one fails for good.
func (f *follower) submitBacklog(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			if len(f.backlog) > 0 {
				return ErrInterrupted
			}
			return nil
		case batch := <-f.backlog:
			err := f.submitPatiently(ctx, *batch)
			if err != nil && ctx.Err() != nil {
				return ErrInterrupted
			}
			if err != nil {
				return err
			}
		}
	}
}

// submitPatiently logs a batch. It also waits out the server errors on which Submit gives up at once.
func (f *follower) submitPatiently(ctx context.Context, batch verifier.Input) error {
	err := f.submit(ctx, batch)
	if isServerError(err) && f.opts.Stalled != nil {
		f.opts.Stalled(err)
	}
	for isServerError(err) && remote.Sleep(ctx, stalledInterval) {
		err = f.submit(ctx, batch)
	}
	return err
}

func isServerError(err error) bool {
	answer, ok := errors.AsType[*remote.StatusError](err)
	return ok && answer.Status >= http.StatusInternalServerError
}

// submit makes one attempt to log a batch. Its error says how much of the batch was logged.
func (f *follower) submit(ctx context.Context, batch verifier.Input) error {
	if f.opts.Sending != nil {
		f.opts.Sending(batch.Path)
	}
	result, err := f.client.Submit(ctx, batch, f.opts.Submit)
	if err != nil && result.Logged > 0 {
		return fmt.Errorf("%w (%s logged before that)", err, text.Count(result.Logged, "record was", "records were"))
	}
	if err != nil {
		return err
	}
	if f.opts.Logged != nil {
		f.opts.Logged(batch.Path, result)
	}
	return nil
}
