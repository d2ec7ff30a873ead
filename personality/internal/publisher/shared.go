package publisher

import (
	"bytes"
	"context"
	"fmt"
)

// Latest is like Current, but first looks at what other replicas have published. So a client that is
// passed from one replica to another never sees the checkpoint go back.
func (p *Publisher) Latest(ctx context.Context) (*Publication, error) {
	alone := !p.Shared || p.Sequencer.Halted() != nil // A halted log is still read.
	w := pacerOf(ctx)
	switch {
	case w == nil && alone:
		return p.Current(), nil
	case w == nil:
		return p.readPublished(ctx)
	case alone:
		return w.cosigned.latest(), nil
	}
	err := p.readPaced(ctx)
	return w.cosigned.latest(), err
}

// readPublished returns the latest publication, having shown the store's if that is a later one.
func (p *Publisher) readPublished(ctx context.Context) (*Publication, error) {
	current := p.Current()
	size, note, err := p.Store.Published(ctx)
	if err != nil {
		return nil, err
	}
	if size < current.heads.Size || len(note) == 0 || bytes.Equal(note, current.Note) {
		return current, nil
	}
	c, err := p.Policy.Open(note)
	if err != nil {
		p.Logger.Debug("another replica's checkpoint does not satisfy this one's policy", "error", err)
		return current, nil
	}
	v, err := p.viewHolding(ctx, c)
	if err != nil {
		return nil, fmt.Errorf("the store's published checkpoint: %w", err)
	}
	heads, err := v.HeadsAt(ctx, current.heads, c.Size)
	if err != nil {
		return nil, err
	}
	p.published.show(&Publication{Note: note, Size: c.Size, heads: heads, Time: p.Policy.Current(c, c.Stamped)})
	return p.Current(), nil
}
