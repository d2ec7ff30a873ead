// Package publisher signs durable tree heads, has the witnesses cosign them, and
// releases each checkpoint that has its quorum. Commits go on meanwhile.
package publisher

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/view"
)

// A Store keeps the published checkpoint. See [store.Store], which the tests wrap to make it fail.
type Store interface {
	Publish(ctx context.Context, size uint64, note []byte) error
	Published(ctx context.Context) (size uint64, note []byte, err error)
}

// A Upstream is the stage before the publisher: the sequencer, or Trillian's mirror of it.
type Upstream interface {
	// Signable returns the latest durable view that may be signed, or why none may be now.
	Signable() (*view.View, error)
	// Grown receives after Signable has come to return something new.
	Grown() <-chan struct{}
}

// Config is what a publisher works with.
type Config struct {
	Key       *datadir.LogKey
	Policy    *policy.Policy // this log's own: its key, its witnesses and their quorum
	Store     Store
	Sequencer *sequencer.Sequencer
	Upstream  Upstream
	// Record keeps a signed checkpoint outside the store, before anyone sees it.
	Record  func(checkpoint []byte) error
	Refresh time.Duration // how often an idle log's checkpoint is signed afresh
	Shared  bool          // other replicas publish from the same store
	Logger  *slog.Logger
}

// A Publication is a checkpoint that anyone may see.
type Publication struct {
	Note  []byte
	Heads rules.Heads // at its size
	Time  time.Time   // when it was released; zero if that was before this start

	replaced chan struct{}
}

// A Publisher is safe for concurrent use.
type Publisher struct {
	Config
	witnesses []*witness
	answers   chan answer
	current   atomic.Pointer[Publication] // its Note is nil before the first

	// Only Start, and then Run, use these.
	latest, released *round
	serial           uint64

	mu       sync.Mutex
	accepted bool      // the quorum, if one is needed, has accepted a head since the start
	waiting  time.Time // since when a checkpoint has lacked its quorum; zero if none does
	failure  error     // of the last attempt to sign or store one
}

// New returns a publisher that has released nothing.
func New(c Config) (*Publisher, error) {
	p := &Publisher{Config: c, answers: make(chan answer)}
	p.current.Store(&Publication{replaced: make(chan struct{})})
	for _, w := range c.Policy.Witnesses {
		asker, err := newWitness(w)
		if err != nil {
			return nil, err
		}
		p.witnesses = append(p.witnesses, asker)
	}
	return p, nil
}

// Start checks the store's tree against the checkpoints of the last run: the one
// recorded outside the store, and the one published, with the heads at its size.
// Either may be empty. If the tree does not hold both, the log halts. Otherwise
// Start signs the stored head, which a log without a quorum releases at once.
func (p *Publisher) Start(ctx context.Context, recorded, published []byte, heads rules.Heads) error {
	v := p.Sequencer.View()
	for _, last := range []struct {
		note  []byte
		where string
	}{{recorded, datadir.SignedFile}, {published, "the store's published checkpoint"}} {
		if len(last.note) == 0 {
			continue
		}
		c, err := p.Policy.OpenLog(last.note)
		if err != nil {
			return fmt.Errorf("%s is damaged: %w", last.where, err)
		}
		if err := checkHolds(ctx, v, c); errors.Is(err, ErrRestored) {
			p.halt(err)
		} else if err != nil {
			return err
		}
	}
	// It is not served if the policy has since come to need other witnesses.
	if c, err := p.Policy.Open(published); err == nil && c.Size == heads.Size && checkHolds(ctx, v, c) == nil {
		p.show(&Publication{Note: published, Heads: heads})
	}
	p.accepted = p.Policy.Met(nil)
	p.begin(ctx)
	return nil
}

func (p *Publisher) halt(err error) {
	p.Logger.Error("ALARM: the log has halted", "error", err)
	p.Sequencer.Halt(err)
}

// ErrRestored marks a store whose tree lacks what the log has signed.
var ErrRestored = errors.New("the log looks restored from a backup")

// checkHolds returns an [ErrRestored] if the store's tree does not hold a checkpoint that the log has signed.
func checkHolds(ctx context.Context, v *view.View, c *policy.Checkpoint) error {
	const advice = "It commits and signs nothing, since that would fork it. Put the newer store back"
	err := v.Tree.CheckHolds(ctx, c.Size, c.Root)
	switch {
	case errors.Is(err, tiles.ErrTooShort):
		return fmt.Errorf("%w: its store has size %d, but it has signed size %d. %s", ErrRestored, v.Size(), c.Size, advice)
	case errors.Is(err, tiles.ErrOtherRoot):
		return fmt.Errorf("%w: its store, of size %d, does not hold the tree of size %d that it signed. %s", ErrRestored, v.Size(), c.Size, advice)
	}
	return err
}

// Current returns the latest publication. Its Note is nil if there is none.
func (p *Publisher) Current() *Publication { return p.current.Load() }

// Wait returns the first publication of at least size leaves, or nil if none comes in time.
func (p *Publisher) Wait(ctx context.Context, size uint64, limit time.Duration) *Publication {
	var timeout <-chan time.Time
	for {
		current := p.Current()
		if current.Note != nil && current.Heads.Size >= size {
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

// show replaces the publication, unless that is a larger one.
func (p *Publisher) show(next *Publication) {
	next.replaced = make(chan struct{})
	for old := p.Current(); old.Heads.Size <= next.Heads.Size; old = p.Current() {
		if p.current.CompareAndSwap(old, next) {
			close(old.replaced)
			return
		}
	}
}
