package sequencer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"sync"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// A batch is the requests of one commit, applied in order.
type batch struct {
	*rules.Batch
	past    storedPast
	now     time.Time
	ids     map[schema.Hash]rules.Entry
	content []store.Content
	kept    map[schema.Hash]bool // the records that content is of
	senders []store.Sender
	erase   []schema.Hash
	shadows []store.Shadow
}

// newBatch returns an empty batch, to which the requests are about to be added.
func (s *Sequencer) newBatch(ctx context.Context, v *view.View, requests []*queuedRequest) (*batch, error) {
	past := storedPast{ctx: ctx, sequencer: s, view: v}
	if err := past.readAhead(requests); err != nil {
		return nil, err
	}
	applied := rules.NewBatch(s.log, v.Heads, past)
	applied.Upgraded = sync.OnceValues(func() (bool, error) { return s.store.Upgraded(ctx) })
	return &batch{
		Batch: applied,
		past:  past,
		now:   s.now(),
		ids:   map[schema.Hash]rules.Entry{},
		kept:  map[schema.Hash]bool{},
	}, nil
}

// add applies a request whole or not at all, so a rejected request leaves the rest of the batch untouched.
func (b *batch) add(r *queuedRequest) ([]Placement, error) {
	mark, contents, senders, erasures, shadows := b.Mark(), len(b.content), len(b.senders), len(b.erase), len(b.shadows)
	placements := make([]Placement, 0, len(r.records))
	undo := func() {
		b.Undo(mark)
		for _, p := range placements {
			if !p.Duplicate {
				delete(b.ids, p.Leaf.ID)
			}
		}
		for _, c := range b.content[contents:] {
			delete(b.kept, c.Record)
		}
		b.content, b.senders, b.erase, b.shadows = b.content[:contents], b.senders[:senders], b.erase[:erasures], b.shadows[:shadows]
	}
	gate := access.Gate{Token: r.token, Survey: r.survey, View: b.past.view, Batch: b.Batch}
	for i, rec := range r.records {
		p, err := b.addInScope(rec, &gate)
		if err == nil {
			placements = append(placements, p)
			err = cmp.Or(b.addErasure(rec.Header(), p), b.addContent(rec, p, r.token))
		}
		if err != nil {
			undo()
			return nil, b.refusal(i, rec, err)
		}
	}
	return placements, nil
}

// refusal turns a fault, or a want of scope, into a [*Refusal] with the record's position and the head
// of its history. It returns any other error as it is.
func (b *batch) refusal(position int, rec record.Record, err error) error {
	if reject.Is(err, reject.OutOfScope) {
		err = record.Faultf(record.Unusable, string(reject.OutOfScope), "%v", err)
	}
	if _, refused := errors.AsType[*record.Fault](err); !refused {
		return err
	}
	home, homeErr := b.Home(rec.Header())
	head, headErr := b.Head(home.Key())
	return cmp.Or(homeErr, headErr, error(&Refusal{Fault: record.At(position, err), Head: head}))
}

// addErasure adds to the batch the erasure that a record orders, if any. A duplicate erases no content
// again, or each request that waits for the scrub would make another one due.
func (b *batch) addErasure(h *record.Header, p Placement) (err error) {
	s := h.Statement
	if s == nil || s.Action != record.Erase {
		return nil
	}
	if !p.Duplicate {
		b.erase = append(b.erase, s.Record)
	}
	erased := b.ids[s.Record].Leaf
	if erased == nil {
		erased, err = b.past.Leaf(*s.Index)
	}
	if err != nil {
		return err
	}
	b.shadows, err = view.AppendShadow(b.shadows, erased)
	return err
}

// addInScope is addRecord for a record within the token's scopes. It rejects any other, even if it is already logged.
func (b *batch) addInScope(rec record.Record, gate *access.Gate) (Placement, error) {
	gate.Content = b.content
	if err := gate.Check(b.past.ctx, rec); err != nil {
		return Placement{}, err
	}
	return b.addRecord(rec, gate.Token.Name)
}

// addRecord gives a record a new leaf, or finds the leaf that it already has. The rules reject every
// record that is already logged, so it searches only after a rejection, and a new record costs no
// search.
func (b *batch) addRecord(rec record.Record, submitter string) (Placement, error) {
	id, mark := rec.Header().ID, b.Mark()
	erasesNothing := b.checkErasesPayload(rec.Header())
	entry, refusal := b.Submit(rec, submitter, b.now)
	if erasesNothing != nil && (refusal == nil || hasCode(refusal, "needs-upgrade")) { // Any other refusal says more.
		b.Undo(mark)
		return Placement{}, erasesNothing
	}
	if v, ok := rec.(Vouched); ok && liftable(refusal) {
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
		return Placement{Entry: entry, Duplicate: true}, nil
	}
	entry, err := b.past.view.ByID(b.past.ctx, id)
	if errors.Is(err, fs.ErrNotExist) {
		err = refusal
	}
	return Placement{Entry: entry, Duplicate: true}, err
}

// A Vouched is a record that came with an admin's token, together with a copy that carries the
// operator's endorsement. The copy is logged only if the rules require it, so that what an author's
// own key may do is not shown as the operator's doing.
type Vouched struct {
	record.Record
	Endorsed record.Record
}

func hasCode(err error, code string) bool {
	fault, ok := errors.AsType[*record.Fault](err)
	return ok && fault.Code == code
}

func liftable(err error) bool {
	fault, ok := errors.AsType[*record.Fault](err)
	return ok && fault.Liftable
}
