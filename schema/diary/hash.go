package diary

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"unicode/utf16"

	"example.com/pinlog/internal/jsonin"
	"example.com/pinlog/schema"
)

// The two ways in which an entry's text is hashed.
const (
	formCID    = "cid"
	formJoined = "joined"
)

const (
	hashLabel = "moltnet:diary:v1"
	cidPrefix = "\x01\x55\x12\x20" // CID version 1, raw bytes, SHA-256
)

var cidBase = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// spell returns a content hash as the author signs it.
func spell(form string, hash schema.Hash) string {
	if form == formJoined {
		return hex.EncodeToString(hash[:])
	}
	return "b" + cidBase.EncodeToString(append([]byte(cidPrefix), hash[:]...))
}

// parseHash takes exactly what spell returns.
func parseHash(s string) (form string, hash schema.Hash, ok bool) {
	form = formJoined
	raw, err := hex.DecodeString(s)
	if err != nil && s != "" {
		form = formCID
		raw, _ = cidBase.DecodeString(s[1:])
		raw = raw[min(len(raw), len(cidPrefix)):]
	}
	copy(hash[:], raw)
	return form, hash, spell(form, hash) == s
}

// hashed returns the bytes whose SHA-256 is the content hash.
func (e *Entry) hashed(form string) []byte {
	tags := slices.Clone(e.Tags)
	slices.SortFunc(tags, func(a, b string) int { // as JavaScript sorts
		return slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b)))
	})
	if form == formJoined {
		return []byte(strings.Join([]string{hashLabel, e.Type, e.Title, e.Content, strings.Join(tags, ",")}, "\n"))
	}
	b := appendString([]byte(`{"c":`), e.Content)
	b = appendString(append(b, `,"t":`...), e.Title)
	b = appendStrings(append(b, `,"tags":`...), tags)
	b = appendString(append(b, `,"type":`...), e.Type)
	return append(b, `,"v":"`+hashLabel+`"}`...)
}

// ambiguous reports whether another entry would have the same joined form.
func (e *Entry) ambiguous() bool {
	return strings.Contains(e.Title, "\n") || slices.ContainsFunc(e.Tags, func(tag string) bool {
		return tag == "" || strings.ContainsAny(tag, ",\n")
	})
}

// signingBytes frames a message and a nonce as MoltNet does.
func signingBytes(message, nonce string) []byte {
	digest := sha256.Sum256([]byte(message))
	b := append(binary.BigEndian.AppendUint32([]byte("moltnet:v1"), sha256.Size), digest[:]...)
	return append(binary.BigEndian.AppendUint32(b, uint32(len(nonce))), nonce...)
}

// appendString writes a string as JSON.stringify does. encoding/json would escape U+2028 and U+2029.
func appendString(b []byte, s string) []byte {
	b = append(b, '"')
	for _, c := range []byte(s) {
		if c < 0x20 || c == '"' || c == '\\' {
			b = jsonin.AppendEscape(b, rune(c))
		} else {
			b = append(b, c)
		}
	}
	return append(b, '"')
}

func appendStrings(b []byte, list []string) []byte {
	b = append(b, '[')
	for i, s := range list {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendString(b, s)
	}
	return append(b, ']')
}
