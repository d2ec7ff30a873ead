package trustchain

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
)

// A slip is a way in which a program other than Soul Protocol writes the bytes that it signs.
type slip struct {
	signed []byte
	cause  string // completes "it was signed …"
}

// badSignature returns the fault of a signature that does not cover the entry's signed bytes. If it covers
// the same values in another spelling, the fault says which, and is no sign of tampering.
func (e *entry) badSignature() *record.Fault {
	for _, s := range e.slips() {
		if !bytes.Equal(s.signed, e.public.Signed) && e.header.Key.Verify(s.signed, e.public.Signature) == nil {
			fault := unusableAt(&e.header, "bad-signature", "bad signature")
			fault.Message += ": it was signed " + s.cause + ". Soul Protocol rejects it too, so mend the program that signs"
			return fault
		}
	}
	return e.invalid("bad-signature", "bad signature")
}

// slips returns the likely ones. An entry from a leaf has none.
func (e *entry) slips() []slip {
	object, err := jsonin.Value(e.public.Signed).Object()
	if err != nil || e.timestamp == nil {
		return nil
	}
	signed, t := e.public.Signed, e.link.Time
	right := string(appendTime(nil, t))
	withTime := func(wrong, how string) slip {
		return slip{
			signed: slices.Concat(signed[:len(signed)-len(right+`"}`)], []byte(wrong+`"}`)),
			cause:  fmt.Sprintf("with the timestamp %s, as %s, and the signed bytes must have %s", wrong, how, right),
		}
	}
	spelled, _ := e.timestamp.Text()
	sorted := slices.Sorted(slices.Values(signedFields))
	const overHash = "over the entry's hash, and not over the bytes that are hashed"
	return []slip{
		withTime(t.Format("2006-01-02T15:04:05.000Z"), "JavaScript writes it"),
		withTime(strings.TrimSuffix(right, "Z")+"+00:00", "Python's isoformat writes it"),
		withTime(spelled, "the file spells it"),
		withTime(t.Format("2006-01-02T15:04:05.999999Z"), "Go writes it"),
		{signed: written(object, sorted, ",", ":"), cause: `with characters outside ASCII as they are, and the signed bytes must have \u escapes`},
		{signed: written(object, signedFields, ",", ":"), cause: "with its fields unsorted, and the signed bytes must have them in the order of their names"},
		{signed: written(object, sorted, ", ", ": "), cause: "with spaces after commas and colons, which the signed bytes must not have"},
		{signed: e.link.Hash[:], cause: overHash},
		{signed: hex.AppendEncode(nil, e.link.Hash[:]), cause: overHash},
	}
}

// signedFields are in the order in which Soul Protocol declares them.
var signedFields = []string{"seq", "timestamp", "actor_did", "action", "payload_hash", "prev_hash", "algorithm", "public_key"}

// written returns the named fields of an object with the given separators, and with strings as JavaScript writes them.
func written(object jsonin.Object, names []string, comma, colon string) []byte {
	var members [][]byte
	for _, name := range names {
		value := object.Get(name)
		if s, isString := value.Text(); isString {
			value = jsonin.AppendString(nil, s)
		}
		members = append(members, slices.Concat([]byte(`"`+name+`"`+colon), value))
	}
	return slices.Concat([]byte("{"), bytes.Join(members, []byte(comma)), []byte("}"))
}
