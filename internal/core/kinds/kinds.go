// Package kinds is the one list of record kinds.
package kinds

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/event"
	"example.com/pinlog/schema/ledger"
	"example.com/pinlog/schema/object"
	"example.com/pinlog/schema/reference"
	"example.com/pinlog/schema/statement"
	"example.com/pinlog/schema/trustchain"
)

// All is every kind, in the order in which they may claim a file.
var All = []*record.Kind{statement.Kind, event.Kind, reference.Kind, object.Kind, ledger.Kind, trustchain.Kind, diary.Kind, blob.Kind}

// Named returns a kind by its name.
func Named(name string) (*record.Kind, error) {
	for _, k := range All {
		if k.Name == name {
			return k, nil
		}
	}
	var names []string
	for _, k := range All {
		names = append(names, k.Name)
	}
	return nil, fmt.Errorf("there is no kind %.40q; the kinds are %s", name, strings.Join(names, ", "))
}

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

// Complete checks a record from a leaf against its content: the signature, and all that the
// leaf says of it. For a kind without Reopen, the leaf says only what the content's hash is.
func Complete(kind *record.Kind, opened record.Record, content []byte) error {
	if sha256.Sum256(content) != *opened.Header().ContentHash {
		return errors.New("its content does not have the hash in the leaf")
	}
	if kind.Reopen == nil {
		return nil
	}
	whole, err := kind.Reopen(opened, content)
	if err != nil {
		return fmt.Errorf("its content: %w", err)
	}
	if !bytes.Equal(whole.Public(), opened.Public()) {
		return errors.New("the leaf says of it what its content does not")
	}
	return whole.Verify()
}

// Facts returns what a head says of its history, or nil if its kind keeps none.
func Facts(head *schema.Leaf) (*record.Facts, error) {
	for _, kind := range All {
		if kind.Name == head.History().Kind && kind.Facts != nil {
			return kind.Facts(head)
		}
	}
	return nil, nil
}

// CheckSummary refuses a leaf whose summary is not in the form that its history's kind gives it.
func CheckSummary(leaf *schema.Leaf) error {
	kind, err := Named(leaf.History().Kind)
	if err == nil && kind.Facts != nil {
		_, err = kind.Facts(leaf)
		return err
	}
	if leaf.Summary != nil {
		return errors.New("it has a summary, and its kind has none")
	}
	return nil
}
