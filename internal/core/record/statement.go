package record

import (
	"slices"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// What a statement can do.
const (
	Bind      = "bind"      // the operator gives an unused identity its key
	Rotate    = "rotate"    // an identity changes its key
	Revoke    = "revoke"    // a key is compromised
	Supersede = "supersede" // a diary entry is replaced by another
	Retag     = "retag"     // a diary entry's tags or importance change
	Reattest  = "reattest"  // a record is signed again under ML-DSA
	Erase     = "erase"     // the operator removes a record's content
	Stop      = "stop"      // the operator stops all writes
	Resume    = "resume"
)

// The two histories that hold nothing but statements.
const (
	KindKey = "key" // a key's revocations; the subject is the key
	KindLog = "log" // stops and resumes; the subject is the origin
)

// KeyHistory returns the history of a key's revocations.
func KeyHistory(k signing.Key) schema.History {
	return schema.History{Kind: KindKey, Subject: k.String()}
}

// A Statement is the payload of pinlog's own kind of record. Which of the optional
// fields it has depends on its action; see package statement.
type Statement struct {
	Origin  string `cbor:"1,keyasint"` // so that it means nothing in another log
	Action  string `cbor:"2,keyasint"`
	Kind    string `cbor:"3,keyasint"` // with Subject, the history that it joins
	Subject string `cbor:"4,keyasint"`
	Nonce   []byte `cbor:"5,keyasint"` // so that the same thing can be said twice

	Record  schema.Hash `cbor:"6,keyasint,omitzero"`   // the record that it speaks of
	Index   *uint64     `cbor:"7,keyasint,omitzero"`   // that record's; for Revoke, the first that is suspect
	Key     signing.Key `cbor:"8,keyasint,omitzero"`   // the new one
	Consent []byte      `cbor:"9,keyasint,omitempty"`  // that key's signature of all the rest
	LastSeq *uint64     `cbor:"10,keyasint,omitzero"`  // of a chain, under the old key
	By      schema.Hash `cbor:"11,keyasint,omitzero"`  // the record that supersedes
	Values  schema.Hash `cbor:"12,keyasint,omitzero"`  // the hash of the new tags and importance, which are content
	Changes []string    `cbor:"13,keyasint,omitempty"` // which of the two change
	Actor   string      `cbor:"14,keyasint,omitempty"` // who the operator says it was

	Operator bool `cbor:"-"` // it is signed with the log's key, under the operator's context
}

// Values are what a Retag statement sets. They are private, so the statement holds only their hash.
type Values struct {
	Salt       []byte    `cbor:"1,keyasint"`
	Tags       *[]string `cbor:"2,keyasint,omitzero"`
	Importance int       `cbor:"3,keyasint,omitempty"`
}

// A LogIdentity is what the rules know of the log itself.
type LogIdentity struct {
	Origin string
	Keys   []signing.Key // that sign the operator's statements
}

// Owns checks that a record is meant for this log. Only statements and endorsements name one.
func (l LogIdentity) Owns(h *Header) error {
	switch s := h.Statement; {
	case h.Endorsement != nil && !l.endorsed(h):
		return Faultf(Invalid, "not-operator", "%s claims the operator's authority, but the log's key has not signed for it", h.Place)
	case s == nil:
	case s.Origin != l.Origin:
		return Faultf(Invalid, "other-log", "%s is for the log %.100q, not %s", h.Place, s.Origin, l.Origin)
	case s.Operator && !slices.Contains(l.Keys, h.Key):
		return Faultf(Invalid, "not-operator", "%s claims to be the operator's, but is not signed with the log's key", h.Place)
	}
	return nil
}
