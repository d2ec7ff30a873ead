// Package moltnet defines how MoltNet hashes and signs a diary entry, and where the rule state keeps
// what it knows of one. The diary kind and the log's diaries share it.
package moltnet

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"
	"unicode/utf16"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
)

// The two ways in which an entry's text is hashed.
const (
	FormCID    = "cid"
	FormJoined = "joined"
)

const (
	hashLabel = "moltnet:diary:v1"
	cidPrefix = "\x01\x55\x12\x20" // CID version 1, raw bytes, SHA-256
)

var cidBase = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Spell returns a content hash as the author signs it.
func Spell(form string, hash schema.Hash) string {
	if form == FormJoined {
		return hex.EncodeToString(hash[:])
	}
	return "b" + cidBase.EncodeToString(append([]byte(cidPrefix), hash[:]...))
}

// ParseHash takes exactly what Spell returns.
func ParseHash(s string) (form string, hash schema.Hash, ok bool) {
	form = FormJoined
	raw, err := hex.DecodeString(s)
	if err != nil && s != "" {
		form = FormCID
		raw, _ = cidBase.DecodeString(s[1:])
		raw = raw[min(len(raw), len(cidPrefix)):]
	}
	copy(hash[:], raw)
	return form, hash, Spell(form, hash) == s
}

// Text is the fields of an entry that are hashed.
type Text struct {
	Type    string   `json:"type"`
	Title   string   `json:"t"`
	Content string   `json:"c"`
	Tags    []string `json:"tags"`
}

// ParseHashed reads back what Hashed returned, with the tags sorted.
func ParseHashed(data []byte) (t Text, ok bool) {
	joined, isJoined := strings.CutPrefix(string(data), hashLabel+"\n")
	if !isJoined {
		return t, json.Unmarshal(data, &t) == nil
	}
	t.Type, joined, _ = strings.Cut(joined, "\n")
	t.Title, joined, _ = strings.Cut(joined, "\n")
	last := strings.LastIndexByte(joined, '\n')
	t.Content = joined[:max(last, 0)]
	if last+1 < len(joined) {
		t.Tags = strings.Split(joined[last+1:], ",")
	}
	return t, last >= 0
}

// Hashed returns the bytes whose SHA-256 is the content hash.
func (e *Text) Hashed(form string) []byte {
	tags := slices.Clone(e.Tags)
	slices.SortFunc(tags, func(a, b string) int { // as JavaScript sorts
		return slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b)))
	})
	if form == FormJoined {
		return []byte(strings.Join([]string{hashLabel, e.Type, e.Title, e.Content, strings.Join(tags, ",")}, "\n"))
	}
	b := jsonin.AppendString([]byte(`{"c":`), e.Content)
	b = jsonin.AppendString(append(b, `,"t":`...), e.Title)
	b = jsonin.AppendStrings(append(b, `,"tags":`...), tags)
	b = jsonin.AppendString(append(b, `,"type":`...), e.Type)
	return append(b, `,"v":"`+hashLabel+`"}`...)
}

// Ambiguous reports whether another entry would have the same joined form.
func (e *Text) Ambiguous() bool {
	return strings.Contains(e.Title, "\n") || slices.ContainsFunc(e.Tags, func(tag string) bool {
		return tag == "" || strings.ContainsAny(tag, ",\n")
	})
}

// SigningBytes frames a message and a nonce as MoltNet does.
func SigningBytes(message, nonce string) []byte {
	digest := sha256.Sum256([]byte(message))
	b := append(binary.BigEndian.AppendUint32([]byte("moltnet:v1"), sha256.Size), digest[:]...)
	return append(binary.BigEndian.AppendUint32(b, uint32(len(nonce))), nonce...)
}

// CID returns the text's content hash in the CID form, spelled as an author signs it.
func (e Text) CID() string { return Spell(FormCID, sha256.Sum256(e.Hashed(FormCID))) }
