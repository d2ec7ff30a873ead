package trustchain

import (
	"bytes"
	"errors"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"example.com/pinlog/internal/encoding/jsonin"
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
	f, err := splitSigned(signed)
	if err == nil && !bytes.Equal(f.encode(), signed) {
		err = errors.New("the signed bytes are not in Soul Protocol's encoding")
	}
	return f, err
}

// splitSigned is right for the bytes that encode gives, and only decodeSigned knows that they are such.
// Without escapes, which is nearly always, their fields lie between fixed marks and need no JSON decoder.
func splitSigned(signed []byte) (f fields, _ error) {
	rest, ok := strings.CutPrefix(string(signed), `{"action":"`)
	next := func(mark string) (value string) {
		if ok {
			value, rest, ok = strings.Cut(rest, mark)
		}
		return value
	}
	f.action, f.did, f.algorithm = next(`","actor_did":"`), next(`","algorithm":"`), next(`","payload_hash":"`)
	f.payloadHash, f.prevHash, f.publicKey = next(`","prev_hash":"`), next(`","public_key":"`), next(`","seq":`)
	seq, seqErr := strconv.ParseUint(next(`,"timestamp":"`), 10, seqBits)
	t, timeErr := time.Parse(time.RFC3339Nano, next(`"}`))
	f.seq, f.time = seq, t
	if ok && seqErr == nil && timeErr == nil && t.Year() > 0 && bytes.IndexByte(signed, '\\') < 0 {
		return f, nil
	}
	object, err := jsonin.Value(signed).Object()
	if err != nil {
		return f, err
	}
	return readFields(object)
}

// appendString writes a string as Python's json.dumps does, which encoding/json cannot.
func appendString(b []byte, s string) []byte {
	b = append(b, '"')
	for {
		plain := 0
		for plain < len(s) && s[plain] >= 0x20 && s[plain] < 0x7f && s[plain] != '"' && s[plain] != '\\' {
			plain++
		}
		b, s = append(b, s[:plain]...), s[plain:]
		if s == "" {
			return append(b, '"')
		}
		r, size := jsonin.DecodeRune(s)
		s = s[size:]
		if r > 0xffff {
			high, low := utf16.EncodeRune(r)
			b, r = jsonin.AppendEscape(b, high), low
		}
		b = jsonin.AppendEscape(b, r)
	}
}
