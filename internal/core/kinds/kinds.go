package kinds

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// Open returns the record in a leaf, having checked that the leaf's id and
// subject are that record's. It does not check the signature.
func Open(leaf *schema.Leaf) (record.Record, error) {
	if leaf.Kind == schema.KindSeal {
		return nil, errors.New("it is a seal, not a record")
	}
	kind, err := Named(leaf.Kind)
	if err != nil {
		return nil, fmt.Errorf("kind %.40q: %w", leaf.Kind, schema.ErrNewer)
	}
	r, err := kind.Open(leaf.Public)
	if err != nil {
		return nil, err
	}
	h, history := r.Header(), leaf.History()
	if kind.Holder == record.NamedByKey { // the subject is the history's first key, and the holder any later one
		history.Subject = cmp.Or(leaf.Holder, leaf.Subject)
	}
	if h.ID != leaf.ID || h.History != history {
		return nil, errors.New("the leaf's id or subject is not that of its record")
	}
	if h.BeyondFormat1 != "" && !leaf.Format2 {
		return nil, fmt.Errorf("the leaf has format 1, but its record %s", h.BeyondFormat1)
	}
	return r, nil
}

// Verify is Open with the signature checked, unless that takes content: the header then says Unchecked.
func Verify(leaf *schema.Leaf) (record.Record, error) {
	r, err := Open(leaf)
	if err != nil {
		return nil, err
	}
	return r, r.Verify()
}

// NamedByKey reports whether a name is that of a kind whose histories are named by their first keys.
func NamedByKey(name string) bool {
	kind, err := Named(name)
	return err == nil && kind.Holder == record.NamedByKey
}

// ErrOtherContent marks content that is not the record's. It says nothing against the leaf.
var ErrOtherContent = errors.New("its content does not have the hash in the leaf")

// Complete checks a record from a leaf against its content: the signature, and all that the
// leaf says of it. Unless the kind is a [record.Reopener], the leaf says only what the content's hash is.
func Complete(kind *record.Kind, opened record.Record, content []byte) error {
	if sha256.Sum256(content) != *opened.Header().KeptHash() {
		return ErrOtherContent
	}
	reopener, ok := kind.Format.(record.Reopener)
	if !ok {
		return nil
	}
	whole, err := reopener.Reopen(opened, content)
	if err != nil {
		return fmt.Errorf("its content: %w", err)
	}
	if !bytes.Equal(whole.Public(), opened.Public()) {
		return errors.New("the leaf says of it what its content does not")
	}
	return whole.Verify()
}

// Restore returns a record from a leaf with its content, so that its JSON is all that its author gave the log. It checks it as [Complete] does.
func Restore(kind *record.Kind, opened record.Record, content []byte) (record.Record, error) {
	if err := Complete(kind, opened, content); err != nil {
		return nil, err
	}
	switch format := kind.Format.(type) {
	case record.Reopener:
		return format.Reopen(opened, content)
	case record.Restorer:
		return format.Restore(opened, content)
	}
	return opened, nil
}

// Facts returns what a head says of its history, or nil if its kind does not number its records.
func Facts(head *schema.Leaf) (*record.Facts, error) {
	if numberer := numbererOf(head); numberer != nil {
		return numberer.Facts(head)
	}
	return nil, nil
}

// CheckSummary rejects a leaf whose holder is not a key, or whose summary is not in the form that its
// history's kind gives it.
func CheckSummary(leaf *schema.Leaf) error {
	if leaf.Holder != "" {
		if key, err := signing.ParseKey(leaf.Holder); err != nil || key.String() != leaf.Holder {
			return errors.New("its holder is not a key in its usual spelling")
		}
	}
	if leaf.Summary != nil && numbererOf(leaf) == nil {
		return errors.New("it has a summary, and its kind has none")
	}
	_, err := Facts(leaf)
	return err
}

func numbererOf(leaf *schema.Leaf) record.Numberer {
	for _, kind := range All {
		if numberer, ok := kind.Format.(record.Numberer); ok && kind.Name == leaf.History().Kind {
			return numberer
		}
	}
	return nil
}
