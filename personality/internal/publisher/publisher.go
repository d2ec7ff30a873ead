// Package publisher turns durable tree heads into checkpoints that anyone may see.
//
// It signs a head, asks the witnesses to cosign it, and releases the checkpoint once a quorum has.
// That is a round. Commits go on meanwhile, and the next round covers all of them.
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

// A CheckpointStore keeps the published checkpoint. The log's store implements it. Its
// methods must be safe for concurrent use, by this process and by other replicas.
type CheckpointStore interface {
	// Publish keeps a checkpoint unless a larger one is there. It need not sync: a crash
	// may bring back the previous checkpoint, but must not leave a part of either.
	Publish(ctx context.Context, size uint64, note []byte) error
	// Published returns the largest checkpoint kept. The note is empty if there is none.
	Published(ctx context.Context) (size uint64, note []byte, err error)
}

// An Upstream is the stage before the publisher: the sequencer, or Trillian's mirror of it. Its
// methods must be safe for concurrent use.
type Upstream interface {
	// Signable returns the latest durable view that may be signed, or why none may be now.
	// It must never return a view that a crash could take back, since a signature cannot be withdrawn.
	Signable() (*view.View, error)
	// Grown returns a channel that receives after the result of Signable has changed. Several
	// changes may be signalled once. Only the publisher may receive from it.
	Grown() <-chan struct{}
}

// Config holds what a publisher needs.
type Config struct {
	Key       *datadir.LogKey
	Policy    *policy.Policy // this log's own: its key, its witnesses and their quorum
	Store     CheckpointStore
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

// A Publisher publishes one log's checkpoints. Call Start and then Run, once each. Its other methods
// are safe for concurrent use.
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

// halt raises the alarm, and stops all commits and signing until a restart.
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
