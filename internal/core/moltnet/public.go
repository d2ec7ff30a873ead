package moltnet

import (
	"fmt"

	"example.com/pinlog/internal/core/record"
)

// PublicFields are the fields of a signed entry that its leaf holds. The author's key is in the record's header.
type PublicFields struct {
	ID          string
	Type        string
	ContentHash string // It is spelled as the author signed it.
	Nonce       string
	Signature   []byte
}

// A SignedEntry is a record of the diary kind. The interface lets the
// log read an entry's fields although the kind does not export its type.
type SignedEntry interface {
	// PublicFields returns the entry's fields. The caller must not change the signature's bytes.
	PublicFields() PublicFields
}

// PublicFieldsOf returns the fields of a record, or an error if it is not a diary entry.
func PublicFieldsOf(r record.Record) (PublicFields, error) {
	entry, ok := r.(SignedEntry)
	if !ok {
		return PublicFields{}, fmt.Errorf("the record %s is not a diary entry", r.Header().ID)
	}
	return entry.PublicFields(), nil
}
