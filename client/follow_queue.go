package client

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/verifier"
)

const (
	// The pause before a stalled batch is sent again doubles from firstStall to maxStall.
	firstStall = 500 * time.Millisecond
	maxStall   = 5 * time.Second
	// rotationGrace is how long records under another key wait for the rotation that would explain them.
	// It is short, because they may as well be a chain that someone has signed anew.
	rotationGrace = 5 * time.Second
)

// passingCodes are the refusals that time, the operator or another record can lift.
var passingCodes = []string{record.CodeFuture, record.CodeGap, "needs-upgrade", "stopped", "unknown-object", "unknown-record"}

// A stall is the time that one batch has spent failing.
type stall struct {
	pause time.Duration
	due   time.Time // when to send it again
	told  string    // the cause that was last reported
	since time.Time // when that cause was first met
}

// A heldInput has the batches of an input that wait, in order, because the log has refused the first for now.
type heldInput struct {
	batches []verifier.Input
	stall
}

// submitBacklog logs the batches in order, until ctx ends or one fails for good. A batch
// that is refused for now holds up only its own input, since another may bring what it needs.
func (f *follower) submitBacklog(ctx context.Context) error {
	retry := time.NewTicker(pollInterval)
	defer retry.Stop()
	for {
		backlog := f.backlog
		if f.heldBatches() >= maxBacklog {
			backlog = nil
		}
		var err error
		select {
		case <-ctx.Done():
			if len(f.backlog) > 0 || len(f.held) > 0 {
				return ErrInterrupted
			}
			return nil
		case batch := <-backlog:
			err = f.take(ctx, *batch)
		case <-retry.C:
			err = f.retryHeld(ctx)
		}
		if err != nil && ctx.Err() != nil {
			return ErrInterrupted
		}
		if err != nil {
			return err
		}
	}
}

func (f *follower) heldBatches() (n int) {
	for _, held := range f.held {
		n += len(held.batches)
	}
	return n
}

// take logs a new batch, or puts it behind those of its input that wait.
func (f *follower) take(ctx context.Context, batch verifier.Input) error {
	if held := f.held[batch.Path]; held != nil {
		held.batches = append(held.batches, batch)
		return nil
	}
	f.held[batch.Path] = &heldInput{batches: []verifier.Input{batch}}
	return f.drain(ctx, batch.Path)
}

// retryHeld tries again each input whose pause is over.
func (f *follower) retryHeld(ctx context.Context) error {
	for path, held := range f.held {
		if time.Now().Before(held.due) {
			continue
		}
		if err := f.drain(ctx, path); err != nil {
			return err
		}
	}
	return nil
}

// drain logs the waiting batches of an input, until none is left or one is refused for now.
// It waits out in place a failure of the log or of the way to it, which all inputs would meet.
func (f *follower) drain(ctx context.Context, path string) error {
	held := f.held[path]
	for len(held.batches) > 0 {
		err := f.submit(ctx, held.batches[0])
		switch {
		case err == nil:
			held.batches = held.batches[1:]
			held.stall = stall{}
		case ctx.Err() != nil:
			return err
		case held.refusedForNow(err):
			f.noteStall(&held.stall, err)
			return nil
		case failedOnTheWay(err):
			f.noteStall(&held.stall, err)
			if !remote.Sleep(ctx, time.Until(held.due)) {
				return err
			}
		default:
			return err
		}
	}
	delete(f.held, path)
	return nil
}

// refusedForNow reports whether an error is about the stalled batch's own records, and may pass.
func (s *stall) refusedForNow(err error) bool {
	refused, ok := errors.AsType[*RefusedError](err)
	switch {
	case !ok:
		return errors.Is(err, remote.ErrRequestTooLarge) // until a proxy's limit is raised
	case refused.Code == "other-key":
		return err.Error() != s.told || time.Since(s.since) < rotationGrace
	}
	return slices.Contains(passingCodes, refused.Code)
}

// failedOnTheWay reports whether an error says nothing against the records or the log's honesty. Any
// status can be a proxy's, or that of a log which is being set up anew. A disk can be full for a while.
func failedOnTheWay(err error) bool {
	for _, passing := range []error{remote.ErrUnreachable, fs.ErrNotExist, bounded.ErrTooLarge, errNoAnswer} {
		if errors.Is(err, passing) {
			return true
		}
	}
	return errors.As(err, new(*remote.StatusError)) || errors.As(err, new(*fs.PathError))
}

// noteStall sets when a batch is sent again, and reports the cause unless it is the same as last time.
func (f *follower) noteStall(s *stall, cause error) {
	now := time.Now()
	s.pause = min(max(2*s.pause, firstStall), maxStall)
	s.due = now.Add(max(s.pause, remote.RetryAfter(cause)))
	if cause.Error() == s.told {
		return
	}
	s.told, s.since = cause.Error(), now
	if f.opts.Stalled != nil {
		f.opts.Stalled(cause)
	}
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
