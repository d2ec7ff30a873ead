package rules

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// nextLeaf returns the leaf that a record makes in a history after its head, whose Leaf is nil if there
// is none. These are the rules that need nothing but the head. If the leaf has format 2, it also returns why.
func nextLeaf(log record.LogIdentity, history schema.History, head Entry, r record.Record, submitter string, now time.Time) (leaf *schema.Leaf, beyondFormat1 string, err error) {
	h := r.Header()
	if err := log.Owns(h); err != nil {
		return nil, "", err
	}
	leaf = &schema.Leaf{Kind: history.Kind, Time: now, Subject: history.Subject, Submitter: submitter, ID: h.ID, Public: r.Public()}
	if before := head.Leaf; before != nil {
		leaf.Previous = new(head.Index)
		leaf.Count = before.Count
		leaf.Digest = before.Digest
		leaf.Holder = before.Holder
		leaf.Statement = head.LastListed()
	}
	leaf.Count, leaf.Digest = leaf.Count+1, schema.NextDigest(leaf.Digest, h.ID)

	if h.Statement != nil {
		leaf.Kind, leaf.Of = schema.KindStatement, history.Kind
		leaf.Format2 = h.BeyondFormat1 != ""
		return leaf, h.BeyondFormat1, amend(leaf, head.Leaf, h)
	}
	if err := checkHolder(history, head.Leaf, h); err != nil {
		return nil, "", err
	}
	applied, err := r.Apply(head.Leaf, now)
	beyondFormat1 = cmp.Or(h.BeyondFormat1, applied.BeyondFormat1)
	leaf.Summary, leaf.Format2 = applied.Summary, beyondFormat1 != ""
	return leaf, beyondFormat1, err
}

// Listed reports whether a head proof must show a leaf wherever it stands in its history. Every leaf links
// to the latest such leaf before it, so a proof can leave out none. That goes for a statement, and for a
// leaf of format 2, of which the record's id does not tell all. A hash chain's own entries do.
func Listed(leaf *schema.Leaf) bool {
	if !leaf.Format2 {
		return leaf.Kind == schema.KindStatement
	}
	kind, err := kinds.Named(leaf.Kind)
	return err == nil && !kind.Linked()
}

// LastListed returns the index of the latest [Listed] leaf in e's history, e included, or nil.
func (e Entry) LastListed() *uint64 {
	switch {
	case e.Leaf == nil:
		return nil
	case Listed(e.Leaf):
		return new(e.Index)
	}
	return e.Leaf.Statement
}

// Holder returns the key that speaks for a history, or "" if none does yet.
func Holder(kind *record.Kind, history schema.History, head *schema.Leaf) (string, error) {
	switch {
	case kind.Holder == record.Unheld:
		return "", nil
	case head != nil && head.Holder != "":
		return head.Holder, nil
	case kind.Holder == record.NamedByKey:
		return history.Subject, nil
	case head == nil:
		return "", nil
	}
	r, err := kinds.Open(head)
	if err != nil {
		return "", err
	}
	return r.Header().Key.String(), nil
}

// checkHolder rejects a record that is not signed by its history's holder. A linked kind checks that itself,
// since there an old key can still have entries to come.
func checkHolder(history schema.History, head *schema.Leaf, h *record.Header) error {
	kind, err := kinds.Named(history.Kind)
	if err != nil || kind.Linked() {
		return err
	}
	holder, err := Holder(kind, history, head)
	if err == nil && holder != "" && holder != h.Key.String() {
		return record.Faultf(record.Conflict, "other-key", "%s is signed by %s, but its identity is bound to %s", h.Place, h.Key, holder)
	}
	return err
}

// Verify returns the record in a leaf, having checked all that takes no other leaf: that its
// parts are in their one encoding, its signature, and any claim to the operator's authority. Where
// the signature takes content, the header says Unchecked. verified may be nil, or a record
// whose signature the caller has checked. An error is a [*Violation].
func Verify(log record.LogIdentity, e Entry, verified record.Record) (record.Record, error) {
	r, err := kinds.Open(e.Leaf)
	if err != nil {
		return nil, &Violation{e.Index, err}
	}
	if verified == nil || !bytes.Equal(verified.Public(), e.Leaf.Public) {
		err = r.Verify()
	}
	if err := cmp.Or(err, log.Owns(r.Header()), kinds.CheckSummary(e.Leaf)); err != nil {
		return nil, &Violation{e.Index, err}
	}
	return r, nil
}

// ErrDerived marks a leaf whose record may follow, but which sums its history up wrongly.
var ErrDerived = errors.New("its link, count, digest, summary, format or public part is not what its record and the earlier leaves give")

// Follows checks e, whose record is r, against its history's previous leaf alone.
// That is every rule but those that need other histories or the rule state, which can only refuse more.
func Follows(log record.LogIdentity, head, e Entry, r record.Record) error {
	want, _, err := nextLeaf(log, e.Leaf.History(), head, r, e.Leaf.Submitter, e.Leaf.Time)
	if err != nil {
		return fmt.Errorf("the rules refuse it: %w", err)
	}
	if data, err := want.Marshal(); err != nil || !bytes.Equal(data, e.Data) {
		return ErrDerived
	}
	return nil
}
