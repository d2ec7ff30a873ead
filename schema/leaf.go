// Package schema defines the leaves of a pinlog log. It does no I/O.
//
// A leaf is a map in deterministic CBOR (RFC 8949 §4.2) of at most 65,535 bytes,
// hashed as RFC 9162 §2.1 says. leaf.cddl gives its fields. There are two forms:
//
//   - A record leaf holds the public part of what an author signed, and sums up
//     that record's history so far, so the latest leaf speaks for all of it.
//   - A seal, at every index with index % 256 = 255, holds the root of the map
//     from each history to its latest leaf (package headmap).
//
// A leaf has format 1, unless the rules of that format reject its record. It then has format 2,
// which makes a verifier that knows only format 1 ask for a newer one and not accuse the log.
//
// The packages below this one define each kind's public part and summary.
package schema

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/encoding/detcbor"
)

const (
	// MaxLeafSize is the most that a tlog-tiles bundle's 16-bit length allows.
	MaxLeafSize = 1<<16 - 1
	// KindSeal is the Kind of a seal.
	KindSeal = "seal"
	// KindStatement is the Kind of a statement, which joins a history of another kind.
	KindStatement = "statement"
)

// The leaf formats.
const (
	format1 = 1
	format2 = 2
)

var (
	// ErrLeafSize reports a leaf of more than MaxLeafSize bytes.
	ErrLeafSize = errors.New("a leaf may have at most 65,535 bytes")
	// ErrNewer reports a leaf that only a later version of pinlog can read.
	ErrNewer = errors.New("written by a newer pinlog")
)

// A Leaf is one entry of the Merkle tree. A seal has only Kind, Time and Heads;
// a record leaf has all but Heads.
type Leaf struct {
	Kind      string
	Time      time.Time // the log's clock, in milliseconds; it never decreases
	Subject   string    // whose history this is
	Previous  *uint64   // index of the history's previous leaf; nil for its first
	Submitter string    // name of the token that sent the record
	ID        Hash      // see RecordID
	Public    []byte    // the record's public part, in the kind's CBOR
	Count     uint64    // records in the history, this one included
	Digest    Hash      // see NextDigest
	Summary   []byte    // what else the kind keeps of the history, in CBOR; may be nil
	Heads     Hash      // root of the head map over all earlier leaves
	Of        string    // in a statement's leaf, the kind of the history that it joins
	Holder    string    // the key that speaks for the history, once it has a statement
	Statement *uint64   // index of the history's latest earlier statement or, outside a trust chain, leaf of format 2
	Format2   bool      // the rules of format 1 reject the record
}

// History returns the history that a record leaf belongs to.
func (l *Leaf) History() History { return History{Kind: cmp.Or(l.Of, l.Kind), Subject: l.Subject} }

type wireLeaf struct {
	Version   uint64          `cbor:"0,keyasint"`
	Kind      string          `cbor:"1,keyasint"`
	Time      int64           `cbor:"2,keyasint"`
	Subject   string          `cbor:"3,keyasint,omitempty"`
	Previous  *uint64         `cbor:"4,keyasint,omitzero"`
	Submitter string          `cbor:"5,keyasint,omitempty"`
	ID        Hash            `cbor:"6,keyasint,omitzero"`
	Public    cbor.RawMessage `cbor:"7,keyasint,omitzero"`
	Count     uint64          `cbor:"8,keyasint,omitempty"`
	Digest    Hash            `cbor:"9,keyasint,omitzero"`
	Summary   cbor.RawMessage `cbor:"10,keyasint,omitzero"`
	Heads     Hash            `cbor:"11,keyasint,omitzero"`
	Of        string          `cbor:"12,keyasint,omitempty"`
	Holder    string          `cbor:"13,keyasint,omitempty"`
	Statement *uint64         `cbor:"14,keyasint,omitzero"`
}

// Marshal returns the bytes that go into the tree.
func (l *Leaf) Marshal() ([]byte, error) {
	if err := l.checkForm(); err != nil {
		return nil, err
	}
	version := uint64(format1)
	if l.Format2 {
		version = format2
	}
	data := detcbor.Marshal(&wireLeaf{
		Version: version, Kind: l.Kind, Time: l.Time.UnixMilli(), Subject: l.Subject, Previous: l.Previous, Submitter: l.Submitter,
		ID: l.ID, Public: l.Public, Count: l.Count, Digest: l.Digest, Summary: l.Summary, Heads: l.Heads, Of: l.Of, Holder: l.Holder, Statement: l.Statement,
	})
	if len(data) > MaxLeafSize {
		return nil, fmt.Errorf("%w, and this one would have %d", ErrLeafSize, len(data))
	}
	return data, nil
}

// ParseLeaf decodes a leaf. It checks the form only: no signature, no rule.
// The result shares no memory with data.
func ParseLeaf(data []byte) (*Leaf, error) {
	if len(data) > MaxLeafSize {
		return nil, ErrLeafSize
	}
	var w wireLeaf
	err := detcbor.Unmarshal(data, &w)
	switch {
	case w.Version > format2:
		return nil, fmt.Errorf("leaf format %d: %w", w.Version, ErrNewer)
	case err != nil:
		return nil, fmt.Errorf("not a pinlog leaf: %w", err)
	case w.Version < format1:
		return nil, errors.New("not a pinlog leaf: format 0")
	}
	l := &Leaf{
		Kind: w.Kind, Time: time.UnixMilli(w.Time).UTC(), Subject: w.Subject, Previous: w.Previous, Submitter: w.Submitter,
		ID: w.ID, Public: w.Public, Count: w.Count, Digest: w.Digest, Summary: w.Summary, Heads: w.Heads, Of: w.Of, Holder: w.Holder, Statement: w.Statement,
		Format2: w.Version == format2,
	}
	return l, l.checkForm()
}

// checkForm rejects a leaf that lacks a field of its form or has one of the other's, so that a seal and a
// record can never pass for each other.
func (l *Leaf) checkForm() error {
	var none Hash
	if ms := l.Time.UnixMilli(); ms < 0 || l.Time.Year() > 9999 {
		return errors.New("the leaf's time is outside the years 1970 to 9999")
	}
	if l.Kind == KindSeal {
		if l.Heads == none || l.Subject != "" || l.Previous != nil || l.Submitter != "" ||
			l.ID != none || l.Public != nil || l.Count != 0 || l.Digest != none || l.Summary != nil ||
			l.Of != "" || l.Holder != "" || l.Statement != nil || l.Format2 {
			return errors.New("a seal must have format 1, a time and a root, and nothing else")
		}
		return nil
	}
	if l.Heads != none || l.Kind == "" || l.Subject == "" || l.Submitter == "" || l.ID == none ||
		l.Public == nil || l.Count == 0 || l.Digest == none || (l.Previous == nil) != (l.Count == 1) ||
		(l.Of != "") != (l.Kind == KindStatement) {
		return errors.New("the leaf's fields are not those of a record")
	}
	return nil
}
