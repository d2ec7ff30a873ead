package sequencer

import (
	"context"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// A storedPast implements [rules.Past] over the store, for the length of one commit.
type storedPast struct {
	ctx       context.Context
	sequencer *Sequencer
	view      *view.View
	state     map[schema.Hash][]byte // what has been read ahead
}

// readAhead fetches together the rule state that some requests will probably need. On MySQL, a query for
// each record would take most of a commit's time.
func (p *storedPast) readAhead(requests []*queuedRequest) (err error) {
	var records []record.Record
	for _, r := range requests {
		records = append(records, r.records...)
	}
	if keys := rules.LikelyReads(records); len(keys) > 1 {
		p.state, err = p.sequencer.store.States(p.ctx, keys)
	}
	return err
}

func (p storedPast) State(key schema.Hash) ([]byte, error) {
	if value, ok := p.state[key]; ok {
		return value, nil
	}
	return p.sequencer.store.State(p.ctx, key)
}

func (p storedPast) Head(key schema.Hash, index uint64) (*schema.Leaf, error) {
	if leaf := p.sequencer.heads.get(key, index); leaf != nil {
		return leaf, nil
	}
	return p.Leaf(index)
}

func (p storedPast) Leaf(index uint64) (*schema.Leaf, error) {
	entry, err := p.view.Leaf(p.ctx, index)
	return entry.Leaf, err
}

// A headCache keeps the heads of the histories that were written to lately. When
// the young half is full it becomes the old one.
type headCache struct {
	young, old map[schema.Hash]rules.Entry
	bytes      int
}

const headCacheBytes = 8 << 20 // of leaves, in each half

func (c *headCache) addAll(entries []rules.Entry) {
	for _, e := range entries {
		if c.young == nil || c.bytes > headCacheBytes {
			c.young, c.old, c.bytes = map[schema.Hash]rules.Entry{}, c.young, 0
		}
		key := e.Leaf.History().Key()
		c.bytes += len(e.Data) - len(c.young[key].Data)
		c.young[key] = e
	}
}

// get returns nil unless it has the leaf at this very index: another replica may have moved the head.
func (c *headCache) get(key schema.Hash, index uint64) *schema.Leaf {
	e, ok := c.young[key]
	if !ok {
		e = c.old[key]
	}
	if e.Index != index {
		return nil
	}
	return e.Leaf
}
