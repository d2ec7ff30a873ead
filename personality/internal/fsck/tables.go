package fsck

import (
	"bytes"
	"context"
	"maps"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// checkState compares the stored rule state with the one that the replay gave.
func (c *Check) checkState(ctx context.Context) error {
	unmatched, planted := maps.Clone(c.derived.state), 0
	if err := c.store.EachState(ctx, func(key, data []byte) {
		if want, ok := unmatched[hashOf(key)]; !ok {
			planted++
		} else if bytes.Equal(data, want.data) {
			delete(unmatched, hashOf(key))
		}
	}); err != nil {
		return err
	}
	var wrong first
	for _, v := range unmatched {
		if !v.optional {
			wrong.add(v.index)
		}
	}
	if wrong.found {
		c.report(Rebuild, "the rule state lacks what leaf %d put there", wrong.index)
	} else if planted > 0 {
		c.report(Rebuild, "the rule state has rows that no leaf put there: %d", planted)
	}
	return nil
}

// checkLookup checks that the look-up table finds every indexed leaf. A needless row is not damage,
// since a hit is only a candidate.
func (c *Check) checkLookup(ctx context.Context) error {
	d := &c.derived
	if d.indexed > c.Head.Size {
		c.report(Rebuild, "the look-up tables claim %d leaves, and the tree has %d", d.indexed, c.Head.Size)
		return nil
	}
	var hashes []int64
	for index := range d.indexed {
		h, err := c.tree.LeafHash(ctx, index)
		if err != nil {
			return err
		}
		hashes = append(hashes, store.LookupKey(h))
	}
	byID, byHash := make([]bool, d.indexed), make([]bool, d.indexed)
	if err := c.store.EachLookup(ctx, func(key, index int64) {
		if uint64(index) < d.indexed {
			byID[index] = byID[index] || key == d.ids[index]
			byHash[index] = byHash[index] || key == hashes[index]
		}
	}); err != nil {
		return err
	}
	for index := range d.indexed {
		if !byHash[index] || !byID[index] && !rules.IsSeal(index) {
			c.report(Rebuild, "the look-up table cannot find leaf %d", index)
			break
		}
	}
	return nil
}

// checkHeads checks the table of heads. That table is written after the commits, so a row may be any
// leaf of its history from the head at the indexed size on.
func (c *Check) checkHeads(ctx context.Context) error {
	d := &c.derived
	var wrong first
	sound, planted := make([]bool, len(d.heads)), 0
	if err := c.store.EachHead(ctx, func(key []byte, index int64) {
		place, ok := d.places[hashOf(key)]
		if ok && uint64(index) < c.Head.Size && d.histories[index] == place && uint64(index) >= d.heads[place].index {
			sound[place] = true
		} else {
			planted++
		}
	}); err != nil {
		return err
	}
	for place, h := range d.heads {
		if h.due && !sound[place] {
			wrong.add(h.index)
		}
	}
	if wrong.found {
		c.report(Rebuild, "the table of heads lacks leaf %d, the head of its history", wrong.index)
	} else if planted > 0 {
		c.report(Rebuild, "the table of heads has rows that are no history's head: %d", planted)
	}
	return nil
}

// hashOf returns the zero hash, which is no key, for a damaged key of another length.
func hashOf(key []byte) (h schema.Hash) {
	if len(key) == len(h) {
		h = schema.Hash(key)
	}
	return h
}
