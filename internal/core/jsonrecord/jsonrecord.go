// Package jsonrecord helps a kind to read a file in which each JSON object is one record.
package jsonrecord

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
)

// Read is [record.Format.Parse] for such a file. It calls read for each object, and notes the fields that are not among the known.
func Read(data []byte, opts record.Options, known []string, read func(*Fields) record.Record) (*record.File, error) {
	file := &record.File{}
	for object, err := range jsonin.Objects(data) {
		position := len(file.Records)
		if err == nil {
			err = opts.Room(position)
		}
		if err != nil {
			return nil, record.At(position, err)
		}
		file.NoteUnknown(object, known)
		f := &Fields{Object: object, File: file, Place: fmt.Sprint("record ", position+1)}
		r := read(f)
		if f.fault == nil && len(r.Content()) > record.MaxContent {
			f.Fail(record.Faultf(record.TooLarge, "content-too-large", "it has over %d bytes of content; log that as a blob", record.MaxContent))
		}
		if f.fault != nil {
			return nil, record.At(position, f.fault)
		}
		file.Records = append(file.Records, r)
	}
	return file, nil
}

// Fields reads one record's JSON, and remembers the first rule that it breaks. No message quotes a value, which may be private.
type Fields struct {
	jsonin.Object
	File  *record.File // that the record is in
	Place string
	fault *record.Fault
}

// Fail notes an error, unless it is nil.
func (f *Fields) Fail(err error) {
	if err != nil && f.fault == nil {
		f.fault = record.At(-1, err)
		f.fault.Message = f.Place + ": " + f.fault.Message
	}
}

// Failed reports whether the record has broken a rule so far.
func (f *Fields) Failed() bool { return f.fault != nil }

// Require notes a broken field rule.
func (f *Fields) Require(ok bool, rule string) {
	if !ok {
		f.Fail(record.Faultf(record.Unusable, "bad-field", "%s", rule))
	}
}

// Text returns a string, or "" for null.
func (f *Fields) Text(name string) string {
	v := f.Get(name)
	s, ok := v.Text()
	f.Require((ok || v.Null()) && utf8.ValidString(s), name+" is not a string of Unicode characters")
	return s
}

// Base64 takes the one spelling that an encoder gives.
func (f *Fields) Base64(name string) []byte {
	s := f.Text(name)
	raw, err := base64.StdEncoding.Strict().DecodeString(s)
	f.Require(err == nil && !strings.ContainsAny(s, "\r\n"), name+" is not standard base64 with padding")
	return raw
}

// WrappedBase64 is Base64 that may be broken into lines, as PostgreSQL and the base64 command write it.
// It is for a field of which only the bytes are kept, and not the spelling.
func (f *Fields) WrappedBase64(name string) []byte {
	raw, err := base64.StdEncoding.Strict().DecodeString(f.Text(name))
	f.Require(err == nil, name+" is not standard base64 with padding")
	return raw
}

// Time reads RFC 3339.
func (f *Fields) Time(name string) time.Time {
	t, err := time.Parse(time.RFC3339, f.Text(name))
	f.Require(err == nil, name+" is not a time like 2026-01-02T03:04:05Z")
	return t.UTC()
}

// Hash reads a SHA-256 in lower-case hexadecimal, behind a prefix.
func (f *Fields) Hash(name, prefix string) (h schema.Hash) {
	s := f.Text(name)
	raw, _ := hex.DecodeString(strings.TrimPrefix(s, prefix))
	copy(h[:], raw)
	f.Require(s == prefix+hex.EncodeToString(h[:]), name+" is not "+prefix+"<64 lower-case hexadecimal digits>")
	return h
}
