package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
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
	// tokenGrace is how long a token that the log has never accepted may take to reach every replica.
	tokenGrace = 3 * time.Second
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
	singly  int // how many of the first must be sent one at a time, since they have failed together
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
			f.hold(*batch)
			for range len(f.backlog) {
				f.hold(*<-f.backlog)
			}
			err = f.submitHeld(ctx)
		case <-retry.C:
			err = f.submitHeld(ctx)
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

// hold puts a new batch behind those of its input that wait.
func (f *follower) hold(batch verifier.Input) {
	if f.held[batch.Path] == nil {
		f.held[batch.Path] = &heldInput{}
		f.order = append(f.order, batch.Path)
	}
	f.held[batch.Path].batches = append(f.held[batch.Path].batches, batch)
}

// submitHeld logs the batches of each input that is not in a pause, the longest waiting first.
func (f *follower) submitHeld(ctx context.Context) error {
	for _, path := range slices.Clone(f.order) {
		if time.Now().Before(f.held[path].due) {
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
		n, err := f.submitNext(ctx, held)
		switch {
		case err == nil:
			held.batches = held.batches[n:]
			held.stall = stall{}
		case ctx.Err() != nil, !f.accepted && held.tokenIsWrong(err):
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
	f.order = slices.DeleteFunc(f.order, func(other string) bool { return other == path })
	return nil
}

// submitNext logs an input's first batch, and with it as many later ones as it can. It returns how many
// it has logged. A receipt may take as long as a paced witness's interval, so one batch at a time could
// fall behind for good.
func (f *follower) submitNext(ctx context.Context, held *heldInput) (int, error) {
	if held.singly == 0 {
		joined, n := join(held.batches)
		err := f.submit(ctx, joined)
		if n == 1 || err == nil || failedOnTheWay(err) && !errors.Is(err, remote.ErrRequestTooLarge) {
			return n, err
		}
		held.singly = n
	}
	err := f.submit(ctx, held.batches[0])
	if err == nil {
		held.singly--
	}
	return 1, err
}

// join returns the first batches as one, and how many they are. It returns only the first if they are
// not one run of records together, as across a prune.
func join(batches []verifier.Input) (joined verifier.Input, n int) {
	joined.Path = batches[0].Path
	for ; n < len(batches) && len(joined.Data) < batchBytes; n++ {
		joined.Data = append(joined.Data, batches[n].Data...)
	}
	if n == 1 {
		return joined, n
	}
	in, err := input.Read(input.Source(joined))
	if err != nil || len(in.Records) != bytes.Count(joined.Data, []byte("\n")) || in.Kind.Misorder(&in.File, record.Options{}) != nil {
		return batches[0], 1
	}
	return joined, n
}

// tokenIsWrong reports whether the log itself has gone on saying that it does not know the token.
func (s *stall) tokenIsWrong(err error) bool {
	refusal, ok := errors.AsType[*remote.StatusError](err)
	return ok && refusal.Code == "unauthorized" && err.Error() == s.told && time.Since(s.since) >= tokenGrace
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
	f.accepted = f.accepted || result.Last != nil
	if f.opts.Logged != nil {
		f.opts.Logged(batch.Path, result)
	}
	return nil
}
