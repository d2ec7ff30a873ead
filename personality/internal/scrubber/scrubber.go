// Package scrubber removes the copies of erased content that a store's own files still hold.
//
// The commit of an erasure notes in the store that a scrub is owed. Every replica's scrubber looks for
// such debts, and pays them in the background. So an erasure is finished even if the process that
// committed it dies, and no write waits for a scrub but the erasure itself.
package scrubber

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

const (
	// lookInterval is how often a scrubber looks for debts of which nobody has told it.
	lookInterval = time.Second
	// lastRetryPause is the longest pause after a scrub has failed. A failed rebuild can be costly.
	lastRetryPause = time.Minute
	// lastAwaitPause is the longest pause between two looks at a debt that someone waits for.
	lastAwaitPause = 200 * time.Millisecond
)

// A Scrubber scrubs one log's store. It is safe for concurrent use.
type Scrubber struct {
	store     *store.Store
	sequencer *sequencer.Sequencer
	logger    *slog.Logger
	wake      chan struct{}

	mu      sync.Mutex
	waiting error // why the scrub under way has given way
	failure error // of the last scrub
}

// New returns a scrubber that works once Run is called.
func New(s *store.Store, seq *sequencer.Sequencer, logger *slog.Logger) *Scrubber {
	return &Scrubber{store: s, sequencer: seq, logger: logger, wake: make(chan struct{}, 1)}
}

// Run works until ctx ends.
func (s *Scrubber) Run(ctx context.Context) {
	for pause := lookInterval; ctx.Err() == nil; {
		if s.scrubIfOwed(ctx) == nil {
			pause = lookInterval
		} else {
			pause = min(2*pause, lastRetryPause)
		}
		select {
		case <-ctx.Done():
		case <-s.wake:
		case <-time.After(pause):
		}
	}
}

// scrubIfOwed returns an error only if a scrub has failed.
func (s *Scrubber) scrubIfOwed(ctx context.Context) error {
	// A store that has halted the log is evidence, and one that cannot commit is reported already.
	if s.sequencer.Halted() != nil || s.sequencer.Failure() != nil {
		return nil
	}
	owed, err := s.store.ScrubsOwed(ctx)
	if err != nil {
		return nil // The sequencer reports a store that is away.
	}
	if owed > 0 {
		err = s.store.Scrub(ctx, s.noteWaiting)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil && ctx.Err() == nil && (s.failure == nil || s.failure.Error() != err.Error()) {
		s.logger.Error("erased content is still in the store's files; the log keeps trying to remove it", "error", err)
	}
	s.waiting, s.failure = nil, err
	return err
}

func (s *Scrubber) noteWaiting(why error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if why != nil && s.waiting == nil {
		s.logger.Info("the scrub of erased content waits", "reason", why)
	}
	s.waiting = why
	return s.sequencer.Halted()
}

// Reason says why a scrub that is owed is not done yet. It names no file or host, so anyone may see it.
func (s *Scrubber) Reason() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.sequencer.Halted() != nil:
		return "the log has halted"
	case s.waiting != nil:
		return s.waiting.Error()
	case s.failure != nil || s.sequencer.Failure() != nil:
		return "the store is failing; the server's log has the cause"
	}
	return "the store's files are being rewritten"
}

// Await reports whether, before ctx ends, the store's files hold no more copy of a record. The leaf at
// index must be the record's erasure. Await looks at least once.
func (s *Scrubber) Await(ctx context.Context, record schema.Hash, index uint64) (bool, error) {
	for pause := time.Millisecond; ; pause = min(2*pause, lastAwaitPause) {
		scrubbed, err := s.store.Scrubbed(context.WithoutCancel(ctx), record, index)
		if err != nil || scrubbed {
			return scrubbed, err
		}
		select {
		case <-ctx.Done():
			return false, nil
		case <-time.After(pause):
		}
	}
}

// Wake tells the scrubber that a new debt has been committed.
func (s *Scrubber) Wake() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}
