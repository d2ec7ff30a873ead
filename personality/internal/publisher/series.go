package publisher

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/core/rules"
)

// A Publication is a checkpoint that anyone may see.
type Publication struct {
	Note []byte
	Size uint64
	Time time.Time // when it was released; zero if that was before this start

	// heads is set only in the log's own series. See [Publisher.Heads]. Before the first Note, it is
	// those of the checkpoint that the store has.
	heads    rules.Heads
	replaced chan struct{}
}

// A series holds the latest of some publications, whose sizes never go down. It is safe for concurrent use.
type series struct{ current atomic.Pointer[Publication] }

// newSeries returns a series whose publication has no Note yet.
func newSeries() *series {
	s := &series{}
	s.current.Store(&Publication{replaced: make(chan struct{})})
	return s
}

func (s *series) latest() *Publication { return s.current.Load() }

// show replaces the publication, unless that is a larger one.
func (s *series) show(next *Publication) {
	next.replaced = make(chan struct{})
	for old := s.latest(); old.Size <= next.Size; old = s.latest() {
		if s.current.CompareAndSwap(old, next) {
			close(old.replaced)
			return
		}
	}
}

// wait returns the first publication of at least size leaves, or nil if none comes in time.
func (s *series) wait(ctx context.Context, size uint64, limit time.Duration) *Publication {
	var timeout <-chan time.Time
	for {
		current := s.latest()
		if current.Note != nil && current.Size >= size {
			return current
		}
		if timeout == nil {
			timeout = time.After(limit)
		}
		select {
		case <-current.replaced:
		case <-timeout:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
}
