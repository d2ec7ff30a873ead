package publisher

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"time"
)

// The bounds on how often a replica looks for cosignatures that the others have stored.
const (
	minPacedPoll = 20 * time.Millisecond
	maxPacedPoll = time.Second
)

// followPaced reads the paced witnesses' checkpoints until ctx ends. Writes may be waiting for one
// that another replica is asking for. Without replicas it only makes up for a read that has failed.
func (p *Publisher) followPaced(ctx context.Context) {
	period := maxPacedPoll
	if p.Shared {
		for _, w := range p.pacers {
			period = min(period, max(w.interval/10, minPacedPoll))
		}
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			_ = p.readPaced(ctx) // The sequencer's probe reports a store that is away.
		}
	}
}

// readPaced brings every paced witness's series up to date with the store. If one has changed, it
// tells the pacers and Run.
func (p *Publisher) readPaced(ctx context.Context) error {
	p.reading.Lock()
	defer p.reading.Unlock()
	changed := false
	var err error
	for _, w := range p.pacers {
		isNew, readErr := p.readCosigned(ctx, w)
		changed, err = changed || isNew, errors.Join(err, readErr)
	}
	if !changed {
		return err
	}
	for _, w := range p.pacers {
		err = errors.Join(err, p.shareCosignatures(ctx, w))
		signal(w.wake)
	}
	signal(p.pacedChanged)
	return err
}

// readCosigned shows the checkpoint that the store has for a witness, and reports whether it is a new
// one. It ignores a checkpoint that the witness has not cosigned, which its next turn will replace.
// The caller holds p.reading.
func (p *Publisher) readCosigned(ctx context.Context, w *pacer) (isNew bool, err error) {
	note, err := p.Store.Cosigned(ctx, w.VKey)
	if err != nil || bytes.Equal(note, w.stored) {
		return false, err
	}
	c, err := p.Policy.OpenSigned(note)
	if err != nil || c.Cosigned[w.Name].IsZero() {
		w.stored, w.storedAt = note, time.Time{}
		return false, nil //nolint:nilerr // the witness's next turn replaces this note
	}
	if _, err := p.viewHolding(ctx, c); err != nil {
		return false, fmt.Errorf("the store's checkpoint from the witness %s: %w", w.Name, err)
	}
	last := w.cosigned.latest()
	next := &Publication{Note: p.withGathered(w, c.Size, note), Size: c.Size, Time: last.Time}
	// The note may have changed only by another witness's cosignature.
	if at := c.Cosigned[w.Name]; c.Size != last.Size || !at.Equal(w.storedAt) {
		p.recordSuccess(w.witness, c.Size, at)
		if p.started.Load() {
			next.Time = time.Now()
			w.heard.Store(true)
		}
	}
	w.stored, w.storedAt = note, c.Cosigned[w.Name]
	w.cosigned.show(next)
	return true, nil
}

// shareCosignatures adds to a witness's checkpoint those of the witnesses that have cosigned the same
// tree after it. It stores them too, since those witnesses will move on. The caller holds p.reading.
func (p *Publisher) shareCosignatures(ctx context.Context, w *pacer) error {
	if asking := w.asking.Load(); asking != nil {
		w.asking.CompareAndSwap(asking, &Publication{Note: p.withPacedLines(asking.Size, asking.Note), Size: asking.Size})
	}
	own := w.cosigned.latest()
	if own.Note == nil {
		return nil
	}
	note := p.withGathered(w, own.Size, own.Note)
	if !bytes.Equal(note, own.Note) {
		w.cosigned.show(&Publication{Note: note, Size: own.Size, Time: own.Time})
	}
	if w.storedAt.IsZero() {
		return nil
	}
	amended := merge(w.stored, note)
	if bytes.Equal(amended, w.stored) {
		return nil
	}
	return p.Store.AmendCosigned(ctx, w.VKey, w.stored, amended)
}

// withGathered is withPacedLines, and also adds the cosignatures that others gave while w was being asked.
func (p *Publisher) withGathered(w *pacer, size uint64, note []byte) []byte {
	if asking := w.asking.Load(); asking != nil {
		note = merge(note, asking.Note)
	}
	return p.withPacedLines(size, note)
}

// withPacedLines adds to a checkpoint the cosignatures that paced witnesses have given to the same tree.
func (p *Publisher) withPacedLines(size uint64, note []byte) []byte {
	for _, w := range p.pacers {
		if theirs := w.cosigned.latest(); theirs.Note != nil && theirs.Size == size {
			note = merge(note, theirs.Note)
		}
	}
	return note
}

// releasePaced publishes each paced witness's checkpoint that has the quorum, unless a larger one is
// published. One of the published size adds its cosignature to that.
func (p *Publisher) releasePaced(ctx context.Context) {
	if len(p.pacers) == 0 || p.Sequencer.Halted() != nil {
		return
	}
	for _, w := range p.pacers {
		if err := p.releaseCosigned(ctx, w.cosigned.latest()); err != nil {
			p.fail(ctx, err)
			return
		}
	}
	p.settle()
}

func (p *Publisher) releaseCosigned(ctx context.Context, cosigned *Publication) error {
	current, note := p.Current(), cosigned.Note
	if note == nil || cosigned.Size < current.heads.Size {
		return nil
	}
	if current.Note != nil && current.Size == cosigned.Size {
		note = merge(current.Note, note)
	}
	if bytes.Equal(note, current.Note) {
		return nil
	}
	if _, err := p.Policy.Open(note); err != nil {
		return nil //nolint:nilerr // it lacks the quorum
	}
	heads, err := p.Sequencer.View().HeadsAt(ctx, current.heads, cosigned.Size)
	if err != nil {
		return err
	}
	if err := p.Store.Publish(ctx, cosigned.Size, note); err != nil {
		return fmt.Errorf("cannot store the checkpoint: %w", err)
	}
	p.published.show(&Publication{Note: note, Size: cosigned.Size, heads: heads, Time: time.Now()})
	return nil
}

// settle does for a quorum that needs paced witnesses what release does for a round's own: it notes
// whether the quorum has accepted the stored tree, and whether a checkpoint still waits.
func (p *Publisher) settle() {
	heard := map[string]time.Time{}
	if p.offered != nil {
		maps.Copy(heard, p.offered.cosigned)
	}
	for _, w := range p.pacers {
		if w.heard.Load() {
			heard[w.Name] = time.Time{}
		}
	}
	current := p.Current()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.accepted = p.accepted || current.Note != nil && p.Policy.Met(heard)
	switch {
	case p.latest == nil || p.latest == p.released || !p.accepted:
	case p.latest == p.offered && current.Size >= p.latest.view.Size():
		p.waiting = time.Time{}
	case current.Size > p.settled:
		p.waiting = time.Now()
	}
	p.settled = current.Size
}
