package publisher

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/personality/internal/view"
)

const (
	// retryInterval is the pause after a failure to sign or store a checkpoint.
	retryInterval = time.Second
	// roundTimeout is how long a round without its quorum stands. Slow witnesses
	// must have time to finish an earlier request and then this one, or they might never cosign the same head.
	roundTimeout = 3 * witnessTimeout
)

// A round is the attempt to publish one tree head.
type round struct {
	serial uint64
	view   *view.View
	text   string
	signed []byte // with the plain signature only, as witnesses get it
	stamp  string // the line of the timestamped signature

	// Only the publisher's goroutine uses these.
	lines     map[string]string    // cosignatures by witness, perhaps of an earlier round of this size
	cosigned  map[string]time.Time // those of this round, which alone count toward the quorum
	overtaken []string             // witnesses that hold a larger size
	lost      bool                 // so many do that it cannot get its quorum
}

// Run publishes until ctx ends.
func (p *Publisher) Run(ctx context.Context) {
	var asking sync.WaitGroup
	defer asking.Wait()
	for _, w := range p.unpaced {
		asking.Go(func() { w.run(ctx, p.answers) })
	}
	for _, w := range p.pacers {
		asking.Go(func() { p.pace(ctx, w) })
	}
	if len(p.pacers) > 0 {
		asking.Go(func() { p.followPaced(ctx) })
	}
	timer := time.NewTimer(p.patience())
	defer timer.Stop()
	for ctx.Err() == nil {
		latest, released, offered, failed := p.latest, p.released, p.offered, p.Failure() != nil
		select {
		case <-ctx.Done():
			return
		case <-p.Upstream.Grown():
		case a := <-p.answers:
			p.hear(ctx, a)
		case <-p.pacedChanged:
			p.releasePaced(ctx)
		case <-timer.C:
			p.renew(ctx)
			timer.Reset(p.patience())
		}
		if v, err := p.Upstream.Signable(); err == nil && p.due(v) {
			p.begin(ctx)
		}
		if p.latest != latest || p.released != released || p.offered != offered || !failed && p.Failure() != nil {
			timer.Reset(p.patience())
		}
	}
}

// due reports whether to begin a round for a view. It allows one round at a time, so that under load
// each gets its quorum before the next displaces it.
func (p *Publisher) due(v *view.View) bool {
	return p.latest == nil || (p.over() || p.latest.lost) && v.Size() > p.latest.view.Size()
}

// over reports whether the latest round is released, or is left to the paced witnesses because the
// others cannot make a quorum.
func (p *Publisher) over() bool {
	return p.latest == p.released || p.latest == p.offered && !p.couldMeet(append(p.pacedNames(), p.latest.overtaken...))
}

// patience returns how long to wait before beginning a round even though the tree has not grown.
func (p *Publisher) patience() time.Duration {
	switch {
	case p.latest == nil || p.Failure() != nil:
		return retryInterval
	case !p.over():
		return roundTimeout
	}
	return p.Refresh
}

// renew begins a round after catching up with the store, because a new timestamp asserts that no
// larger tree exists.
func (p *Publisher) renew(ctx context.Context) {
	if _, err := p.Sequencer.Sync(ctx); err != nil {
		p.fail(ctx, err)
		return
	}
	p.begin(ctx)
}

// begin signs the latest durable head and hands it at once to all witnesses that are not paced.
func (p *Publisher) begin(ctx context.Context) {
	v, err := p.Upstream.Signable()
	if err != nil || ctx.Err() != nil {
		// If the upstream has refused, it has logged why, and signals Grown when that is over.
		return
	}
	r, err := p.sign(v)
	if err != nil {
		p.fail(ctx, err)
		return
	}
	// A witness that is slow this time stays on the checkpoint, for policies that need it.
	if p.released != nil && p.released.text == r.text {
		r.lines = maps.Clone(p.released.lines)
	}
	p.latest = r
	p.mu.Lock()
	p.failure = nil
	if p.waiting.IsZero() {
		p.waiting = time.Now()
	}
	p.mu.Unlock()
	for _, w := range p.unpaced {
		w.offer(r)
	}
	p.release(ctx, r)
}

// sign returns a new round for a view. It records the signed checkpoint outside the store before
// anyone can see it.
func (p *Publisher) sign(v *view.View) (*round, error) {
	p.serial++
	r := &round{
		serial: p.serial, view: v, text: policy.Text(p.Key.Origin, v.Size(), v.Tree.Root()),
		lines: map[string]string{}, cosigned: map[string]time.Time{},
	}
	var err error
	if r.signed, err = note.Sign(&note.Note{Text: r.text}, p.Key.Plain); err != nil {
		return nil, err
	}
	stamped, err := note.Sign(&note.Note{Text: r.text}, p.Key.Stamp)
	if err != nil {
		return nil, err
	}
	r.stamp = string(stamped[len(r.text)+len("\n"):])
	if err := p.Record(r.signed); err != nil {
		return nil, fmt.Errorf("cannot record the checkpoint: %w", err)
	}
	return r, nil
}

// hear takes a witness's answer, which may be to a round that has been released or displaced.
func (p *Publisher) hear(ctx context.Context, a answer) {
	if ahead, ok := errors.AsType[*aheadError](a.err); ok {
		v, err := p.Sequencer.Sync(ctx)
		if p.Shared && err == nil && ahead.size <= v.Size() {
			p.overtaken(a)
			return
		}
		if p.Shared && err != nil && p.Sequencer.Halted() == nil {
			p.fail(ctx, err) // only the store can tell another replica's work from a rollback
			return
		}
		ahead.stored = p.Sequencer.View().Size()
	}
	if a.err != nil {
		p.recordFailure(ctx, a.witness, a.err)
		return
	}
	p.recordSuccess(a.witness, a.round.view.Size(), a.time)
	a.round.lines[a.witness.Name], a.round.cosigned[a.witness.Name] = a.line, a.time
	p.release(ctx, a.round)
}

// overtaken handles a witness that another replica has taken past a round. The round
// is given up only when the others cannot carry it, so one witness's word disturbs nothing.
// The next begins once the upstream has a larger view, which Trillian may be slow to allow.
func (p *Publisher) overtaken(a answer) {
	if !slices.Contains(a.round.overtaken, a.witness.Name) {
		a.round.overtaken = append(a.round.overtaken, a.witness.Name)
	}
	a.round.lost = !p.couldMeet(a.round.overtaken)
}

// note returns the round's checkpoint with the cosignatures that it has so far.
func (p *Publisher) note(r *round) []byte {
	checkpoint := string(r.signed) + r.stamp
	for _, w := range p.unpaced {
		checkpoint += r.lines[w.Name]
	}
	return []byte(checkpoint)
}

// release publishes a round that has its quorum, or publishes it again with a late cosignature. If
// the round lacks only paced witnesses, it leaves the round to them.
func (p *Publisher) release(ctx context.Context, r *round) {
	if p.Sequencer.Halted() != nil || p.released != nil && r.serial < p.released.serial {
		return
	}
	if !p.Policy.Met(r.cosigned) {
		if p.Policy.Met(p.withPaced(r.cosigned)) && (p.offered == nil || p.offered.serial <= r.serial) {
			p.offered = r
			p.offerPaced(r.view.Size(), p.note(r))
			p.releasePaced(ctx)
		}
		return
	}
	checkpoint := p.withPacedLines(r.view.Size(), p.note(r))
	if err := p.Store.Publish(ctx, r.view.Size(), checkpoint); err != nil {
		p.fail(ctx, fmt.Errorf("cannot store the checkpoint: %w", err))
		return
	}
	p.mu.Lock()
	p.accepted, p.failure = true, nil
	if r == p.latest {
		p.waiting = time.Time{}
	} else if r != p.released {
		p.waiting = time.Now()
	}
	p.mu.Unlock()
	p.released = r
	p.published.show(&Publication{Note: checkpoint, Size: r.view.Size(), heads: r.view.Heads, Time: time.Now()})
	p.offerPaced(r.view.Size(), checkpoint)
}
