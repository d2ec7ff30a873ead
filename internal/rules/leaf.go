package rules

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"example.com/pinlog/internal/record"
	"example.com/pinlog/schema"
)

// nextLeaf returns the leaf that a record makes after its history's head, whose Leaf is nil if there is none.
func nextLeaf(head Entry, r record.Record, submitter string, now time.Time, state record.State) (*schema.Leaf, error) {
	summary, err := r.Apply(head.Leaf, now, state)
	if err != nil {
		return nil, err
	}
	h := r.Header()
	leaf := &schema.Leaf{
		Kind: h.History.Kind, Time: now, Subject: h.History.Subject, Submitter: submitter,
		ID: h.ID, Public: r.Public(), Summary: summary,
	}
	if head.Leaf != nil {
		leaf.Previous, leaf.Count, leaf.Digest = new(head.Index), head.Leaf.Count, head.Leaf.Digest
	}
	leaf.Count, leaf.Digest = leaf.Count+1, schema.NextDigest(leaf.Digest, h.ID)
	return leaf, nil
}

// ErrDerived marks a leaf whose record may follow, but which sums its history up wrongly.
var ErrDerived = errors.New("its link, count, digest, summary or public part is not what its record and the earlier leaves give")

// Follows checks e, whose record is r, against its history's previous leaf alone.
// That is every rule but those that need the rule state, which can only refuse more.
func Follows(head, e Entry, r record.Record) error {
	want, err := nextLeaf(head, r, e.Leaf.Submitter, e.Leaf.Time, noState{})
	if err != nil {
		return fmt.Errorf("the rules refuse it: %w", err)
	}
	if data, err := want.Marshal(); err != nil || !bytes.Equal(data, e.Data) {
		return ErrDerived
	}
	return nil
}

type noState struct{}

func (noState) Get(string) ([]byte, error) { return nil, nil }
func (noState) Set(string, []byte)         {}
