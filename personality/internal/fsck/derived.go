package fsck

import (
	"context"
	"math"
	"slices"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// derived is what the replay says that the other tables must hold.
type derived struct {
	indexed   uint64 // the size up to which the store says that it has look-ups and heads
	state     map[schema.Hash]stateValue
	ids       []int64                         // each leaf's record id, as the lookup table has it
	histories []uint32                        // each leaf's history, by its place in heads; a seal's is noHistory
	heads     []head                          // as of indexed
	places    map[schema.Hash]uint32          // in heads, by the history's key
	terms     map[string]uint64               // the first leaf with each of the catalog's terms
	content   map[schema.Hash]expectedContent // by record
	blobs     []loggedBlob
	erased    []schema.Hash
}

const noHistory = math.MaxUint32

// A stateValue is one value of the rule state.
type stateValue struct {
	index    uint64 // of the leaf that set it
	data     []byte
	optional bool // see rules.Write
}

// A head is the latest leaf of a history below the indexed size.
type head struct {
	index uint64
	due   bool // the history has a leaf below indexed
}

// An expectedContent is what a leaf says about its record's content.
type expectedContent struct {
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

// watchReplay has the coming replay fill in c.derived.
func (c *Check) watchReplay(ctx context.Context) (err error) {
	d := &c.derived
	d.state = map[schema.Hash]stateValue{}
	d.places = map[schema.Hash]uint32{}
	d.terms = map[string]uint64{}
	d.content = map[schema.Hash]expectedContent{}
	d.ids = make([]int64, c.Head.Size)
	d.histories = slices.Repeat([]uint32{noHistory}, int(c.Head.Size))
	c.replay.Wrote = func(index uint64, w rules.Write) {
		d.state[w.Key] = stateValue{index: index, data: w.Value, optional: w.Optional}
	}
	c.replay.Each = d.add
	d.indexed, err = c.store.Indexed(ctx)
	return err
}

func (d *derived) add(e rules.Entry, r record.Record) {
	key := e.Leaf.History().Key()
	place, ok := d.places[key]
	if !ok {
		place = uint32(len(d.heads))
		d.places[key] = place
		d.heads = append(d.heads, head{})
	}
	d.ids[e.Index] = store.LookupKey(e.Leaf.ID)
	d.histories[e.Index] = place
	if e.Index < d.indexed {
		d.heads[place] = head{e.Index, true}
	}
	d.addTerms(e)
	h := r.Header()
	if b, ok := r.(*blob.Record); ok {
		d.blobs = append(d.blobs, loggedBlob{b, e.Index})
	} else if h.ContentHash != nil {
		c := expectedContent{index: e.Index, hash: *h.ContentHash}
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

func (d *derived) isErased(id schema.Hash) bool { return d.state[rules.ErasedKey(id)].data != nil }
