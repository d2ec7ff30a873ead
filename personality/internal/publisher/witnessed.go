package publisher

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/view"
)

// ErrNotCosigned is why a paced witness's checkpoint does not cover a leaf, or is not there at all.
var ErrNotCosigned = errors.New("the paced witness has not cosigned yet")

type pacerKey struct{}

// Witnessed returns a context under which [Publisher.Latest] and [Publisher.Wait] give the newest
// checkpoint that one paced witness has cosigned, in place of the log's own. So every receipt and proof
// that a request makes comes under that checkpoint. It reports false if no paced witness has the key id.
func (p *Publisher) Witnessed(ctx context.Context, keyID uint32) (context.Context, bool) {
	for _, w := range p.pacers {
		if w.KeyID() == keyID {
			return context.WithValue(ctx, pacerKey{}, w), true
		}
	}
	return ctx, false
}

// pacerOf returns the witness that a context has chosen, or nil.
func pacerOf(ctx context.Context) *pacer {
	w, _ := ctx.Value(pacerKey{}).(*pacer)
	return w
}

// WhyPending returns why a request that has waited in vain has no checkpoint, or nil if no cause is known.
func (p *Publisher) WhyPending(ctx context.Context) error {
	w := pacerOf(ctx)
	if w == nil {
		return p.unready(0)
	}
	if _, err := p.Upstream.Signable(); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return fmt.Errorf("%w (%s)", ErrNotCosigned, w.excuse())
}

// Heads returns the heads at the size of a publication, which [Publisher.Latest] has given under the same context.
func (p *Publisher) Heads(ctx context.Context, of *Publication) (rules.Heads, error) {
	w := pacerOf(ctx)
	if w == nil {
		return of.heads, nil
	}
	if current := p.Current(); current.heads.Size == of.Size {
		return current.heads, nil
	}
	return w.heads.at(ctx, p, of.Size)
}

// maxHeadsWalk is the most leaves that are read to bring cached heads forward. Past that, the store's table is quicker.
const maxHeadsWalk = 1 << 16

// A headsCache has the heads at the size of a paced witness's checkpoint. They are worked out only when
// a head proof needs them, and so cost nothing at a start or while nobody asks.
type headsCache struct {
	mu              sync.Mutex
	newest, earlier rules.Heads // A request may still be about the earlier.
}

func (c *headsCache) at(ctx context.Context, p *Publisher, size uint64) (heads rules.Heads, err error) {
	ctx = context.WithoutCancel(ctx) // A client that hangs up must not make the next one start again.
	c.mu.Lock()
	defer c.mu.Unlock()
	base := c.newest
	if base.Size > size {
		base = c.earlier
	}
	switch {
	case base.Size == size:
		return base, nil
	case base.Size < size && size-base.Size <= maxHeadsWalk:
		heads, err = p.Sequencer.View().HeadsAt(ctx, base, size)
	default:
		_, heads, err = view.Load(ctx, p.Store, view.NewIndex(p.Store), size)
	}
	if err == nil && size > c.newest.Size {
		c.newest, c.earlier = heads, c.newest
	}
	return heads, err
}
