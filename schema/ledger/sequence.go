package ledger

import (
	"fmt"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
)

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
	case seq > last.Seq+1:
		return nil, record.Faultf(record.Conflict, "gap", "%s cannot be logged before seq %d", e.name(), last.Seq+1)
	}
	return detcbor.Marshal(&summary{e.public.Seq, e.public.Digest}), nil
}

func (e *entry) Apply(head *schema.Leaf, _ time.Time) (record.Applied, error) {
	var before []byte
	switch p := &e.public; {
	case p.aboutKey() && !p.signed() && p.Endorsement == nil: // here as well as in Admit, so that a head proof sees it
		return record.Applied{}, e.needsOperator()
	case ofKeys(e.header.History.Subject):
		return record.Applied{}, nil
	case head != nil:
		before = head.Summary
	}
	after, err := e.follow(before)
	return record.Applied{Summary: after}, err
}

// Admit applies the rules about actors' keys. It also checks the numbering in an actor's own history, where
// each tenant counts separately and one summary could not hold them all.
func (e *entry) Admit(subject string, state record.State) error {
	if ofKeys(subject) {
		name := "seq " + subject + e.public.Tenant
		last, err := state.Get(name)
		if err == nil {
			last, err = e.follow(last)
		}
		if err != nil {
			return err
		}
		state.Set(name, last)
	}
	return e.admitKey(state)
}

// A place is where an entry stands.
type place struct {
	tenant, history string
	seq             uint64
}

func (e *entry) place() place {
	return place{tenant: e.public.Tenant, history: e.header.History.Subject, seq: e.public.Seq}
}

// Order demands of a whole ledger that each subject is numbered from 1, in whatever order the file has them.
func (format) Order(f *record.File, opts record.Options) *record.Fault {
	if !opts.Whole {
		return nil
	}
	ids := map[place]schema.Hash{}
	for _, r := range f.Records {
		ids[r.(*entry).place()] = r.Header().ID
	}
	var gap *record.Fault
	for i, r := range f.Records {
		e := r.(*entry)
		if ids[e.place()] != e.header.ID {
			return record.At(i, record.Faultf(record.Invalid, "bad-order", "it has two versions of %s", e.name()))
		}
		before := e.place()
		before.seq--
		if _, has := ids[before]; !has && before.seq > 0 && gap == nil {
			gap = record.At(i, record.Faultf(record.Invalid, record.CodeGap, "it has %s, but not seq %d", e.name(), before.seq))
			gap.Provisional = true
		}
	}
	return gap
}

// Compare sets each entry against the logged one with its number. The log's ids are in sequence, so the first
// is that of seq 1.
func (format) Compare(records []record.Record, logged *inquiry.Logged) (c inquiry.Comparison, _ error) {
	ids := map[string][]schema.Hash{} // by tenant, for those that the file has
	for _, r := range records {
		ids[r.(*entry).public.Tenant] = logged.IDs
	}
	if logged.Entries != nil {
		ids = byTenant(logged.Entries, ids)
	}
	inFile := map[schema.Hash]bool{}
	for _, r := range records {
		e := r.(*entry)
		inFile[e.header.ID] = true
		switch list := ids[e.public.Tenant]; {
		case e.public.Seq > uint64(len(list)):
			if c.Outcome == inquiry.Same {
				c.Outcome, c.Reason = inquiry.Ahead, "the log lacks its entries from "+e.header.Place+" on"
			}
		case list[e.public.Seq-1] == e.header.ID:
			continue
		case logged.Doubted[list[e.public.Seq-1]]:
			if c.Outcome == inquiry.Same {
				c.Outcome = inquiry.Ahead
				c.Reason = "the log cannot take its " + e.header.Place + ", because a suspect entry has that number"
			}
		case c.Outcome != inquiry.Forked:
			c.Outcome, c.Reason = inquiry.Forked, "its "+e.header.Place+" is not the one that the log holds"
		}
		c.Unproven = append(c.Unproven, r)
	}
	for i, id := range logged.IDs {
		if inFile[id] || !logged.Demands(id) {
			continue
		}
		first := fmt.Sprint("seq ", i+1)
		if logged.Entries != nil {
			e := logged.Entries[i].Record.(*entry)
			first = e.header.Place
			if len(records) > 0 && ids[e.public.Tenant] == nil {
				continue // one tenant's export need not hold another's
			}
		}
		c.Missing = append(c.Missing, id)
		if c.Outcome < inquiry.Truncated {
			c.Outcome, c.Reason = inquiry.Truncated, "the log holds "+first+", which it lacks"
		}
	}
	return c, nil
}

// byTenant returns the ids of an actor's own entries, in order, for each tenant that is a key of wanted.
func byTenant(entries []inquiry.Noted, wanted map[string][]schema.Hash) map[string][]schema.Hash {
	ids := map[string][]schema.Hash{}
	for _, n := range entries {
		tenant := n.Record.(*entry).public.Tenant
		if _, ok := wanted[tenant]; ok {
			ids[tenant] = append(ids[tenant], n.ID)
		}
	}
	return ids
}
