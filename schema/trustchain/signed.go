package trustchain

import (
	"bytes"
	"errors"
	"strconv"
	"time"
	"unicode/utf16"

	"example.com/pinlog/internal/jsonin"
)

// fields are the signed values of an entry.
type fields struct {
	action, did, algorithm, payloadHash, prevHash, publicKey string

	seq  uint64
	time time.Time
}

// encode returns the signed bytes.
func (f *fields) encode() []byte {
	b := make([]byte, 0, 340+len(f.action)+len(f.did))
	b = appendString(append(b, `{"action":`...), f.action)
	b = appendString(append(b, `,"actor_did":`...), f.did)
	b = appendString(append(b, `,"algorithm":`...), f.algorithm)
	b = appendString(append(b, `,"payload_hash":`...), f.payloadHash)
	b = appendString(append(b, `,"prev_hash":`...), f.prevHash)
	b = appendString(append(b, `,"public_key":`...), f.publicKey)
	b = strconv.AppendUint(append(b, `,"seq":`...), f.seq, 10)
	b = appendTime(append(b, `,"timestamp":"`...), f.time)
	return append(b, `"}`...)
}

// decodeSigned reads signed bytes from a leaf. It refuses any that Soul Protocol
// would not have signed, since no chain.json could ever match them.
func decodeSigned(signed []byte) (fields, error) {
	object, err := jsonin.Value(signed).Object()
	if err != nil {
		return fields{}, err
	}
	f, err := readFields(object)
	if err == nil && !bytes.Equal(f.encode(), signed) {
		err = errors.New("the signed bytes are not in Soul Protocol's encoding")
	}
	return f, err
}

// appendString writes a string as Python's json.dumps does, which encoding/json cannot.
func appendString(b []byte, s string) []byte {
	b = append(b, '"')
	for len(s) > 0 {
		if c := s[0]; c >= 0x20 && c < 0x7f && c != '"' && c != '\\' {
			b, s = append(b, c), s[1:]
			continue
		}
		r, size := jsonin.DecodeRune(s)
		if s = s[size:]; r > 0xffff {
			high, low := utf16.EncodeRune(r)
			b, r = jsonin.AppendEscape(b, high), low
		}
		b = jsonin.AppendEscape(b, r)
	}
	return append(b, '"')
}
