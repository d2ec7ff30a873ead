package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/verifier"
)

// A heldInput has the batches of an input that are not logged yet, in order.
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
		case <-retry.C:
		}
		err := f.submitHeld(ctx)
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
