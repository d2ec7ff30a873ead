package sequencer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// A batch is the requests of one commit, applied in order.
type batch struct {
	*rules.Batch
	past    past
	now     time.Time
	ids     map[schema.Hash]rules.Entry
	content []store.Content
	kept    map[schema.Hash]bool // the records that content is of
	erase   []schema.Hash
}

func (s *Sequencer) newBatch(ctx context.Context, v *view.View) *batch {
	p := past{ctx, s, v}
	return &batch{Batch: rules.NewBatch(s.log, v.Heads, p), past: p, now: s.now(), ids: map[schema.Hash]rules.Entry{}, kept: map[schema.Hash]bool{}}
}

// add applies a request whole or not at all, so a bad one leaves its neighbours untouched.
func (b *batch) add(r *request) ([]Placement, error) {
	mark, contents, erasures := b.Mark(), len(b.content), len(b.erase)
	logged := make([]Placement, 0, len(r.records))
	for i, rec := range r.records {
		l, err := b.addRecord(rec, r.submitter)
		if err == nil {
			logged = append(logged, l)
			err = b.addContent(rec, l)
		}
		if err == nil {
			continue
		}
		b.Undo(mark)
		for _, l := range logged {
			if !l.Duplicate {
				delete(b.ids, l.Leaf.ID)
			}
		}
		for _, c := range b.content[contents:] {
			delete(b.kept, c.Record)
		}
		b.content, b.erase = b.content[:contents], b.erase[:erasures]
		return nil, b.refusal(i, rec, err)
	}
	return logged, nil
}

// refusal adds the logged head to a fault. Other errors are the store's.
func (b *batch) refusal(position int, rec record.Record, err error) error {
	if _, refused := errors.AsType[*record.Fault](err); !refused {
		return err
	}
	home, homeErr := b.Home(rec.Header())
	head, headErr := b.Head(home.Key())
	return cmp.Or(homeErr, headErr, error(&Refusal{record.At(position, err), head}))
}

// addContent keeps a duplicate's content too, since it may have come without before. What has been erased stays so.
func (b *batch) addContent(rec record.Record, l Placement) error {
	h := rec.Header()
	c := store.Content{Record: h.ID, Extra: h.Extra, Data: rec.Content()}
	if s := h.Statement; s != nil {
		if c.About = s.Record; s.Action == record.Erase {
			b.erase = append(b.erase, s.Record)
		}
	}
	if c.Data == nil || b.kept[h.ID] {
		return nil
	}
	if l.Duplicate {
		first, err := kinds.Open(l.Leaf)
		if err != nil || *first.Header().ContentHash != *h.ContentHash { // a rewrapped event is not what the leaf names
			return err
		}
		has, hasErr := b.past.sequencer.store.HasContent(b.past.ctx, h.ID)
		erased, erasedErr := b.Get(rules.ErasedKey(h.ID))
		withOther, otherErr := b.Get(rules.ErasedKey(c.About))
		if err := cmp.Or(hasErr, erasedErr, otherErr); err != nil || has || erased != nil || withOther != nil {
			return err
		}
	}
	b.kept[h.ID], b.content = true, append(b.content, c)
	return nil
}

// addRecord looks a record up only once the rules have refused it, as they do
// any that is logged. So a new record costs no search by a random key.
func (b *batch) addRecord(rec record.Record, submitter string) (Placement, error) {
	id := rec.Header().ID
	entry, refusal := b.Submit(rec, submitter, b.now)
	if v, ok := rec.(Vouched); ok && hasCode(refusal, record.NeedsOperator) {
		entry, refusal = b.Submit(v.Endorsed, submitter, b.now)
	}
	if hasCode(refusal, "stopped") { // even a duplicate could bring content
		return Placement{}, refusal
	}
	if refusal == nil {
		b.ids[id] = entry
		return Placement{Entry: entry}, nil
	}
	if entry, ok := b.ids[id]; ok {
		return Placement{entry, true}, nil
	}
	entry, err := b.past.view.ByID(b.past.ctx, id)
	if errors.Is(err, fs.ErrNotExist) {
		err = refusal
	}
	return Placement{entry, true}, err
}

// A Vouched is a record that came with the admin token. Its endorsed form is logged only if
// the rules need that, so that what an author's own key may do is not shown as the operator's.
type Vouched struct {
	record.Record
	Endorsed record.Record
}

func hasCode(err error, code string) bool {
	fault, ok := errors.AsType[*record.Fault](err)
	return ok && fault.Code == code
}

// past implements [rules.Past] over the store, for the length of one commit.
type past struct {
	ctx       context.Context
	sequencer *Sequencer
	view      *view.View
}

func (p past) State(key schema.Hash) ([]byte, error) { return p.sequencer.store.State(p.ctx, key) }

func (p past) Head(key schema.Hash, index uint64) (*schema.Leaf, error) {
	if leaf := p.sequencer.heads.get(key, index); leaf != nil {
		return leaf, nil
	}
	return p.Leaf(index)
}

func (p past) Leaf(index uint64) (*schema.Leaf, error) {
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
