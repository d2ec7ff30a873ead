// Package detcbor reads and writes deterministic CBOR (RFC 8949 §4.2), so that
// a value has exactly one encoding.
package detcbor

import (
	"bytes"
	"errors"

	"github.com/fxamacker/cbor/v2"
)

var (
	encoder = must(cbor.CoreDetEncOptions().EncMode())
	decoder = must(cbor.DecOptions{
		DupMapKey:       cbor.DupMapKeyEnforcedAPF,
		IndefLength:     cbor.IndefLengthForbidden,
		TagsMd:          cbor.TagsForbidden,
		MaxNestedLevels: 16,
	}.DecMode())
)

// Marshal encodes v. It panics if v's type has no CBOR form, which no input can cause.
func Marshal[T any](v *T) []byte {
	return must(encoder.Marshal(v))
}

// Unmarshal decodes data into v, and refuses all but the bytes that Marshal
// gives for the result: unknown, missing and reordered fields included.
func Unmarshal[T any](data []byte, v *T) error {
	if err := Peek(data, v); err != nil {
		return err
	}
	if !bytes.Equal(Marshal(v), data) {
		return errors.New("not the deterministic encoding of its fields")
	}
	return nil
}

// Peek decodes the fields that v knows and ignores the others.
func Peek[T any](data []byte, v *T) error {
	return decoder.Unmarshal(data, v)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
