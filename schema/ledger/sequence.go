package ledger

import (
	"errors"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
)

// CaseHub numbers all the entries of one subject and tenant together. In an actor's own subject, those are
// in two histories: the actor's own entries, and what others write there, such as the receipt of an
// erasure. Format 1 numbers the two apart. Format 2 lets either skip the numbers that the other has reached.

// A summary is where a tenant's subject stands. It carries over statements.
type summary struct {
	Seq    uint64      `cbor:"1,keyasint"`
	Digest schema.Hash `cbor:"2,keyasint"`
}

func (format) Facts(head *schema.Leaf) (*record.Facts, error) {
	if head == nil || head.Summary == nil {
		return nil, nil
	}
	s, err := decode[summary](head.Summary)
	return &record.Facts{Seq: s.Seq, EntryHash: s.Digest}, err
}

// decode reads a summary or a value of the rule state. Nil gives the zero value.
func decode[T any](data []byte) (v T, err error) {
	if data != nil {
		err = detcbor.Unmarshal(data, &v)
	}
	return v, err
}

// follow returns the summary after e, given the one before it.
func (e *entry) follow(before []byte) ([]byte, error) {
	last, err := decode[summary](before)
	switch seq := e.public.Seq; {
	case err != nil:
		return nil, err
	case seq <= last.Seq:
		return nil, record.Faultf(record.Conflict, "fork", "%s is already logged with other content or another key", e.name())
	case seq > last.Seq+1 && !e.public.Skips:
		return nil, e.gap(last.Seq)
	case seq == last.Seq+1 && e.public.Skips:
		return nil, record.Faultf(record.Unusable, "bad-field", "%s is marked as skipping numbers, and skips none", e.name())
	}
	return detcbor.Marshal(&summary{e.public.Seq, e.public.Digest}), nil
}

// gap returns the refusal of an entry that does not come right after the seq last.
func (e *entry) gap(last uint64) *record.Fault {
	fault := record.Faultf(record.Conflict, "gap", "%s cannot be logged before seq %d", e.name(), last+1)
	if p := e.public; !p.Skips && isDerived(p.Subject) {
		p.Skips = true
		fault.Instead = newEntry(p, e.content)
	}
	return fault
}

// isDerived reports whether a subject is a UUID of version 3, as every actor's own is.
func isDerived(subject string) bool {
	const version = len("00000000-0000-")
	return len(subject) > version && subject[version] == '3'
}

func (e *entry) Apply(head *schema.Leaf, _ time.Time) (record.Applied, error) {
	var before []byte
	switch p := &e.public; {
	case p.aboutKey() && !p.signed() && p.Endorsement == nil: // here as well as in Admit, so that a head proof sees it
		return record.Applied{}, e.needsOperator()
	case p.ActorPipes > 0 && p.Endorsement == nil:
		return record.Applied{}, e.ambiguousActor()
	case ofKeys(e.header.History.Subject):
		return record.Applied{}, nil
	case head != nil:
		before = head.Summary
	}
	after, err := e.follow(before)
	return record.Applied{Summary: after}, err
}

// ambiguousActor returns the refusal of an entry whose bytes do not show where its actor's id ends.
func (e *entry) ambiguousActor() *record.Fault {
	fault := record.Faultf(record.Unusable, "ambiguous", "%s has a pipe in its actorId, so an entry with another actor and role would have "+
		"the same bytes; to endorse this reading, submit it with the admin token", e.name())
	fault.Liftable = true
	return fault
}

// Admit applies the rules about actors' keys. It also checks the numbering in an actor's own history, where
// each tenant counts separately and one summary could not hold them all.
func (e *entry) Admit(subject string, state record.State) error {
	if e.public.Skips {
		if err := e.admitSkip(state); err != nil {
			return err
		}
	}
	if ofKeys(subject) {
		last, err := state.Get(e.ownSeqKey())
		if err == nil {
			last, err = e.follow(last)
		}
		if err != nil {
			return err
		}
		state.Set(e.ownSeqKey(), last)
	}
	return e.admitKey(state)
}

// ownSeqKey is where the state has the summary of an actor's own entries in e's subject and tenant.
func (e *entry) ownSeqKey() string { return "seq " + e.public.Subject + e.public.Tenant }

// admitSkip demands that the other history of e's subject has reached the number before e's.
func (e *entry) admitSkip(state record.State) error {
	ownData, dataErr := state.Get(e.ownSeqKey())
	head, headErr := state.Head(schema.History{Kind: Name, Subject: e.public.Tenant + "/" + e.public.Subject})
	var othersData []byte
	if head != nil {
		othersData = head.Summary
	}
	own, ownErr := decode[summary](ownData)
	others, othersErr := decode[summary](othersData)
	if err := errors.Join(dataErr, headErr, ownErr, othersErr); err != nil {
		return err
	}
	if reached := max(own.Seq, others.Seq); e.public.Seq > reached+1 {
		return e.gap(reached)
	}
	return nil
}

// A number is where an entry stands in CaseHub's ledger.
type number struct {
	tenant, subject string
	seq             uint64
}

func (e *entry) number() number {
	return number{tenant: e.public.Tenant, subject: e.public.Subject, seq: e.public.Seq}
}

// Order demands of a whole ledger that each subject is numbered from 1, in whatever order the file has them.
func (format) Order(f *record.File, opts record.Options) *record.Fault {
	if !opts.Whole && !opts.Partial {
		return nil
	}
	type place struct {
		history schema.History
		number
	}
	ids := map[place]schema.Hash{}
	taken := map[number]bool{}
	for _, r := range f.Records {
		e := r.(*entry)
		ids[place{e.header.History, e.number()}] = e.header.ID
		taken[e.number()] = true
	}
	var gap *record.Fault
	for i, r := range f.Records {
		e := r.(*entry)
		if ids[place{e.header.History, e.number()}] != e.header.ID {
			return record.At(i, record.Faultf(record.Invalid, "bad-order", "it has two versions of %s", e.name()))
		}
		before := e.number()
		before.seq--
		if opts.Whole && !taken[before] && before.seq > 0 && gap == nil {
			gap = record.At(i, record.Faultf(record.Invalid, record.CodeGap, "it has %s, but not seq %d", e.name(), before.seq))
			gap.Provisional = true
		}
	}
	return gap
}
