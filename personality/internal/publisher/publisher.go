// Package publisher turns durable tree heads into checkpoints that anyone may see.
//
// It signs a head, asks the witnesses to cosign it, and releases the checkpoint once a quorum has.
// That is a round. Commits go on meanwhile, and the next round covers all of them. A witness that may
// be asked only at intervals takes no part in rounds: see the type pacer.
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
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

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
	Store     *store.Store
	Sequencer *sequencer.Sequencer
	Upstream  Upstream
	// Record keeps a signed checkpoint outside the store, before anyone sees it.
	Record  func(checkpoint []byte) error
	Refresh time.Duration // how often an idle log's checkpoint is signed afresh
	// Intervals has the least time between two requests to a witness, by its name in the policy. The
	// empty name stands for those that are not named. A witness without an interval is not paced.
	Intervals map[string]time.Duration
	Shared    bool // other replicas publish from the same store
	Logger    *slog.Logger
}

// A Publisher publishes one log's checkpoints. Call Start and then Run, once each. Its other methods
// are safe for concurrent use.
type Publisher struct {
	Config
	witnesses []*witness // all of them, in the policy's order
	unpaced   []*witness // those that are asked in every round
	answers   chan answer
	published *series
	started   atomic.Bool

	pacers       []*pacer
	candidate    atomic.Pointer[Publication] // the newest checkpoint that lacks only paced witnesses; it may be nil
	pacedChanged chan struct{}               // It receives when a paced witness has a new checkpoint.
	reading      sync.Mutex                  // held while their checkpoints are read from the store
	choosing     sync.Mutex                  // held while a pacer chooses what to ask about

	// Only Start, and then Run, use these.
	latest, released *round
	offered          *round // the last to have become the candidate
	serial           uint64
	settled          uint64 // the published size when settle last ran

	mu       sync.Mutex
	accepted bool      // the quorum, if one is needed, has accepted a head since the start
	waiting  time.Time // since when a checkpoint has lacked its quorum; zero if none does
	failure  error     // of the last attempt to sign or store one
}

// New returns a publisher that has released nothing.
func New(c Config) (*Publisher, error) {
	p := &Publisher{Config: c, answers: make(chan answer), published: newSeries(), pacedChanged: make(chan struct{}, 1)}
	for _, line := range c.Policy.Witnesses {
		w, err := newWitness(line)
		if err != nil {
			return nil, err
		}
		p.witnesses = append(p.witnesses, w)
		if interval := intervalOf(c.Intervals, line); interval > 0 {
			p.pacers = append(p.pacers, newPacer(w, interval))
		} else {
			p.unpaced = append(p.unpaced, w)
		}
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
	p.resume(ctx, published, heads)
	if err := p.readPaced(ctx); err != nil && p.Sequencer.Halted() == nil {
		return fmt.Errorf("the checkpoints of the paced witnesses: %w", err)
	}
	p.started.Store(true)
	p.accepted = p.Policy.Met(nil)
	p.begin(ctx)
	return nil
}

// resume serves the checkpoint that the last run published, unless the policy has since come to need other witnesses.
func (p *Publisher) resume(ctx context.Context, published []byte, heads rules.Heads) {
	c, err := p.Policy.OpenSigned(published)
	if err != nil || c.Size != heads.Size || checkHolds(ctx, p.Sequencer.View(), c) != nil {
		return
	}
	if p.Policy.Met(c.Cosigned) {
		p.published.show(&Publication{Note: published, Size: c.Size, heads: heads})
	} else {
		p.published.show(&Publication{heads: heads}) // The heads of later checkpoints follow from these.
	}
	for _, w := range p.pacers {
		if _, cosigned := c.Cosigned[w.Name]; cosigned { // It may not have been paced then.
			w.cosigned.show(&Publication{Note: published, Size: c.Size})
		}
	}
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

// viewHolding returns a view that holds a checkpoint from the store. If there is none, it halts the log.
func (p *Publisher) viewHolding(ctx context.Context, c *policy.Checkpoint) (v *view.View, err error) {
	v = p.Sequencer.View()
	if v.Size() < c.Size {
		v, err = p.Sequencer.Sync(ctx)
	}
	if err == nil {
		err = checkHolds(ctx, v, c)
	}
	if errors.Is(err, ErrRestored) && p.Sequencer.Halted() == nil {
		p.halt(err)
	}
	return v, err
}

// Current returns the latest publication. Its Note is nil if there is none.
func (p *Publisher) Current() *Publication { return p.published.latest() }

// Wait returns the first publication of at least size leaves, or nil if none comes in time.
func (p *Publisher) Wait(ctx context.Context, size uint64, limit time.Duration) *Publication {
	if w := pacerOf(ctx); w != nil {
		return w.cosigned.wait(ctx, size, limit)
	}
	return p.published.wait(ctx, size, limit)
}
