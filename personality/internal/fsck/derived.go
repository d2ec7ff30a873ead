package fsck

import (
	"bytes"
	"context"
	"crypto/sha256"
	"maps"
	"math"
	"slices"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// derived is what the replay says that the other tables must hold.
type derived struct {
	indexed   uint64 // the size up to which the store says that it has look-ups and heads
	state     map[schema.Hash]value
	ids       []int64                 // each leaf's record id, as the lookup table has it
	histories []uint32                // each leaf's history, by its place in heads; a seal's is noHistory
	heads     []head                  // as of indexed
	places    map[schema.Hash]uint32  // in heads, by the history's key
	content   map[schema.Hash]content // by record
	blobs     []loggedBlob
	erased    []schema.Hash
}

const noHistory = math.MaxUint32

type value struct {
	index    uint64 // of the leaf that set it
	data     []byte
	optional bool // see rules.Write
}

type head struct {
	index uint64
	due   bool // the history has a leaf below indexed
}

type content struct {
	index       uint64
	hash, about schema.Hash
	unchecked   record.Record // set if its signature takes the content to check
}

// first keeps the smallest of the indexes that it is given.
type first struct {
	index uint64
	found bool
}

func (f *first) add(index uint64) {
	if !f.found || index < f.index {
		*f = first{index, true}
	}
}

func (c *Check) watchReplay(ctx context.Context) (err error) {
	d := &c.derived
	d.state, d.places, d.content = map[schema.Hash]value{}, map[schema.Hash]uint32{}, map[schema.Hash]content{}
	d.ids, d.histories = make([]int64, c.Head.Size), slices.Repeat([]uint32{noHistory}, int(c.Head.Size))
	c.replay.Wrote = func(index uint64, w rules.Write) { d.state[w.Key] = value{index, w.Value, w.Optional} }
	c.replay.Each = d.add
	d.indexed, err = c.store.Indexed(ctx)
	return err
}

func (d *derived) add(e rules.Entry, r record.Record) {
	key := e.Leaf.History().Key()
	place, ok := d.places[key]
	if !ok {
		place = uint32(len(d.heads))
		d.places[key], d.heads = place, append(d.heads, head{})
	}
	if d.ids[e.Index], d.histories[e.Index] = store.LookupKey(e.Leaf.ID), place; e.Index < d.indexed {
		d.heads[place] = head{e.Index, true}
	}
	h := r.Header()
	if b, ok := r.(*blob.Record); ok {
		d.blobs = append(d.blobs, loggedBlob{b, e.Index})
	} else if h.ContentHash != nil {
		c := content{index: e.Index, hash: *h.ContentHash}
		if h.Statement != nil {
			c.about = h.Statement.Record
		}
		if h.Unchecked && h.Signed() {
			c.unchecked = r
		}
		d.content[h.ID] = c
	}
	d.erased = appendErased(d.erased, r)
}

func appendErased(ids []schema.Hash, r record.Record) []schema.Hash {
	if s := r.Header().Statement; s != nil && s.Action == record.Erase {
		return append(ids, s.Record)
	}
	return ids
}

// hashOf returns the zero hash, which is no key, for a damaged key of another length.
func hashOf(key []byte) (h schema.Hash) {
	if len(key) == len(h) {
		h = schema.Hash(key)
	}
	return h
}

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

// checkLookup lets a needless row pass, since a hit is only a candidate.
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
			byID[index], byHash[index] = byID[index] || key == d.ids[index], byHash[index] || key == hashes[index]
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

// checkHeads allows for the table being written behind: a row may be any leaf of its history from the head at indexed on.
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

func (d *derived) isErased(id schema.Hash) bool { return d.state[rules.ErasedKey(id)].data != nil }

func blank(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }

// checkContent cannot miss a row that is gone, since a record may be logged without its content.
func (c *Check) checkContent(ctx context.Context) error {
	d := &c.derived
	var changed, kept, forged first
	planted := 0
	if err := c.store.EachContent(ctx, func(got store.Content) {
		switch want, ok := d.content[got.Record]; {
		case !ok:
			planted++
		case got.About != want.about:
			changed.add(want.index)
		case d.isErased(got.Record) || d.isErased(want.about):
			if !blank(got.Data) || !blank(got.Extra) {
				kept.add(want.index)
			}
		case sha256.Sum256(got.Data) != want.hash:
			changed.add(want.index)
		case want.unchecked != nil && !verifiesWith(want.unchecked, got.Data):
			forged.add(want.index)
		}
	}); err != nil {
		return err
	}
	if forged.found {
		c.report(Restore, "leaf %d does not verify with its content", forged.index)
	}
	if changed.found {
		c.report(RestoreContent, "the content of leaf %d is not what the leaf commits to", changed.index)
	}
	if kept.found {
		c.report(Rebuild, "the content of leaf %d has been erased in the log, but is still stored", kept.index)
	}
	if planted > 0 {
		c.report(RestoreContent, "the content table has rows that belong to no leaf: %d", planted)
	}
	return nil
}

func verifiesWith(r record.Record, content []byte) bool {
	kind, err := kinds.Named(r.Header().Kind())
	return err == nil && (!kind.NeedsContent() || kinds.Complete(kind, r, content) == nil)
}
