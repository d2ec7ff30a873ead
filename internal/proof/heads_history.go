package proof

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/policy"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
)

// An end is how a checkpoint's tree is known to end.
type end struct {
	*policy.Checkpoint
	sealed *schema.Hash // the last seal's root, if there is one
	tail   []rules.Entry
}

// open checks a leaf's signature, so that a log cannot accuse an author with a record of its own making.
// Where that takes content, the header says Unchecked, and the verifier reports it.
func (t end) open(e rules.Entry) (record.Record, error) {
	r, err := kinds.Verify(e.Leaf)
	if err == nil {
		err = t.Log.Owns(r.Header())
	}
	if err != nil {
		return nil, &rules.Violation{Index: e.Index, Err: err}
	}
	return r, nil
}

var errElsewhere = errors.New("it is not in the history that names it")

// included checks that the proof gives the leaf at an index, and that this is in the history.
func (t end) included(h schema.History, in *Inclusion, index uint64) (rules.Entry, error) {
	if in == nil || in.Index != index {
		return rules.Entry{}, fmt.Errorf("it does not give leaf %d", index)
	}
	leaf, err := in.Check(t.Checkpoint)
	if errors.Is(err, ErrPath) {
		return rules.Entry{}, err
	}
	if err == nil && leaf.History() != h {
		err = errElsewhere
	}
	if err != nil {
		return rules.Entry{}, &rules.Violation{Index: index, Err: err}
	}
	return rules.Entry{Index: index, Leaf: leaf, Data: in.Leaf}, nil
}

func (t end) sealedHead(h *History) (head rules.Entry, err error) {
	if t.sealed == nil {
		return head, nil
	}
	if h.Sealed == nil {
		return head, errors.New("it does not show what the seal holds")
	}
	index, present, err := h.Sealed.Check(*t.sealed, h.Key())
	if err != nil || !present {
		return head, err
	}
	if index >= rules.TailStart(t.Size) {
		return head, &rules.Violation{Index: rules.TailStart(t.Size) - 1, Err: errors.New("the seal names a head that comes after it")}
	}
	if head, err = t.included(h.History, h.Head, index); err == nil {
		_, err = t.open(head)
	}
	return head, err
}

// replay takes a history from its sealed head through the tail, and returns its head and the statements met, or with all every leaf.
func (t end) replay(h *History, head rules.Entry, all bool) (_ rules.Entry, statements []record.Noted, _ error) {
	for _, e := range t.tail {
		if e.Leaf.History() != h.History {
			continue
		}
		r, err := t.open(e)
		if err != nil {
			return head, nil, err
		}
		if err := rules.Follows(t.Log, head, e, r); err != nil {
			return head, nil, &rules.Violation{Index: e.Index, Err: err}
		}
		if head = e; all || r.Header().Statement != nil {
			statements = append(statements, record.Noted{Index: e.Index, Header: r.Header(), Record: r})
		}
	}
	return head, statements, nil
}

// sealedStatements follows the statements' own links back from the sealed head, so none can be left out.
// With all, it follows every leaf's.
func (t end) sealedStatements(h *History, head rules.Entry, all bool) (statements []record.Noted, _ error) {
	next := head.LastStatement()
	if all && head.Leaf != nil {
		next = &head.Index
	}
	for next != nil {
		if len(statements) == len(h.Statements) {
			return nil, fmt.Errorf("it does not give the statement at leaf %d", *next)
		}
		e, err := t.included(h.History, h.Statements[len(statements)], *next)
		if err != nil {
			return nil, err
		}
		r, err := t.open(e)
		if err != nil {
			return nil, err
		}
		if next = e.Leaf.Statement; all {
			next = e.Leaf.Previous
		}
		if !all && r.Header().Statement == nil || next != nil && *next >= e.Index {
			return nil, &rules.Violation{Index: e.Index, Err: errors.New("it is not the statement that a later leaf takes it for")}
		}
		statements = append(statements, record.Noted{Index: e.Index, Header: r.Header(), Record: r})
	}
	slices.Reverse(statements)
	return statements, nil
}

// noteRevocation reads a key's own history.
func (t end) noteRevocation(h *History, revoked map[record.Key]uint64) error {
	head, err := t.sealedHead(h)
	if err == nil {
		head, _, err = t.replay(h, head, false)
	}
	if err != nil || head.Leaf == nil {
		return err
	}
	key, keyErr := record.ParseKey(h.Subject)
	revoked[key], _, err = rules.RevokedFrom(head.Leaf)
	return cmp.Or(keyErr, err)
}

// logged returns what the log holds of a history of records.
func (t end) logged(kind *record.Kind, h *History, revoked map[record.Key]uint64) (*record.Logged, error) {
	sealed, err := t.sealedHead(h)
	if err != nil {
		return nil, err
	}
	all := kind.ShowsAll(h.History)
	earlier, earlierErr := t.sealedStatements(h, sealed, all)
	head, later, laterErr := t.replay(h, sealed, all)
	if err := cmp.Or(earlierErr, laterErr); err != nil || head.Leaf == nil {
		return &record.Logged{}, err
	}
	logged := &record.Logged{Head: head.Leaf}
	for _, n := range slices.Concat(earlier, later) {
		logged.Note(n)
	}
	positions := map[schema.Hash]uint64{} // as a leaf's count has them
	if !kind.Linked {
		var digest schema.Hash
		for i, id := range h.IDs {
			digest, positions[id] = schema.NextDigest(digest, id), uint64(i+1)
		}
		if uint64(len(h.IDs)) != head.Leaf.Count || digest != head.Leaf.Digest {
			return nil, fmt.Errorf("its %d record ids are not the %d that the head sums up", len(h.IDs), head.Leaf.Count)
		}
		isStatement := map[schema.Hash]bool{}
		for _, s := range logged.Statements {
			isStatement[s.ID] = true
		}
		logged.IDs = slices.DeleteFunc(slices.Clone(h.IDs), func(id schema.Hash) bool { return isStatement[id] })
		if all && !slices.EqualFunc(logged.IDs, logged.Entries, func(id schema.Hash, n record.Noted) bool { return id == n.ID }) {
			return nil, &rules.Violation{Index: head.Index, Err: errors.New("it does not sum up the leaves that it links to")}
		}
	}

	cuts := map[uint64]uint64{} // the first position, or in a linked kind the first seq, at or after each index
	for _, from := range revoked {
		if head.Index >= from {
			if cuts[from], err = t.cut(kind, h, from); err != nil {
				return nil, err
			}
		}
	}
	logged.Since = func(r *record.Header, from uint64) bool {
		first, cut := cuts[from]
		if kind.Linked {
			return cut && r.Link.Seq >= first
		}
		return cut && positions[r.ID] >= first
	}
	return logged, nil
}

func (t end) cut(kind *record.Kind, h *History, from uint64) (uint64, error) {
	for _, in := range h.Cuts {
		if in == nil || in.Index < from {
			continue
		}
		e, err := t.included(h.History, in, in.Index)
		if errors.Is(err, errElsewhere) { // nothing that the log signed names a cut, so this is the proof's fault alone
			return 0, fmt.Errorf("it gives leaf %d, which is of another history", in.Index)
		} else if err != nil {
			return 0, err
		}
		if before := e.Leaf.Previous; before != nil && *before >= from {
			continue
		}
		if !kind.Linked {
			return e.Leaf.Count, nil
		}
		facts, err := kind.Facts(e.Leaf)
		if facts == nil {
			return 0, err
		}
		if e.Leaf.Kind == schema.KindStatement { // its seq is that of the entry before it
			facts.Seq++
		}
		return facts.Seq, nil
	}
	return 0, fmt.Errorf("it does not show which records are at index %d or later, from where a key is revoked", from)
}
