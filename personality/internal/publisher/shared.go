package publisher

import (
	"bytes"
	"context"
	"errors"
	"fmt"
)

// Latest is like Current, but first looks at what other replicas have published. So a client that is
// passed from one replica to another never sees the checkpoint go back.
func (p *Publisher) Latest(ctx context.Context) (*Publication, error) {
	current := p.Current()
	if !p.Shared || p.Sequencer.Halted() != nil {
		return current, nil //nolint:nilerr // a halted log is still read
	}
	size, note, err := p.Store.Published(ctx)
	if err != nil {
		return nil, err
	}
	if size < current.Heads.Size || len(note) == 0 || bytes.Equal(note, current.Note) {
		return current, nil
	}
	c, err := p.Policy.Open(note)
	if err != nil {
		p.Logger.Debug("another replica's checkpoint does not satisfy this one's policy", "error", err)
		return current, nil
	}
	v, err := p.Sequencer.Sync(ctx)
	if err == nil {
		err = checkHolds(ctx, v, c)
	}
	if errors.Is(err, ErrRestored) {
		p.halt(err)
	}
	if err != nil {
		return nil, fmt.Errorf("the store's published checkpoint: %w", err)
	}
	heads, err := v.HeadsAt(ctx, current.Heads, c.Size)
	if err != nil {
		return nil, err
	}
	p.show(&Publication{Note: note, Heads: heads, Time: p.Policy.Current(c, c.Stamped)})
	return p.Current(), nil
}
