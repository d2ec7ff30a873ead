// Package jsonin reads authors' JSON exactly. Unlike encoding/json it matches
// names by case, refuses a repeated name, and never replaces a character: any of
// those could make pinlog and the author's own software read different records.
package jsonin

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"sync"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/encoding/text"
)

// A Value is the text of one well-formed JSON value. A nil Value is an absent one.
type Value []byte

// An Object is the members of a JSON object, whose names are distinct.
type Object []member

type member struct {
	name  []byte
	value Value
}

type reader struct {
	data    []byte
	buffer  bytes.Buffer
	decoder jsontext.Decoder
}

var (
	readers = sync.Pool{New: func() any { return new(reader) }}
	// Lone surrogates and repeated names are judged by Text and Object, where they matter.
	lenient = []jsontext.Options{jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)}
)

func open(data []byte) *reader {
	r := readers.Get().(*reader)
	r.data, r.buffer = data, *bytes.NewBuffer(data)
	r.decoder.Reset(&r.buffer, lenient...)
	return r
}

func (r *reader) close() {
	r.data, r.buffer = nil, bytes.Buffer{}
	r.decoder.Reset(&r.buffer)
	readers.Put(r)
}

// next returns the next value as a part of the caller's data.
func (r *reader) next() (Value, error) {
	v, err := r.decoder.ReadValue()
	end := int(r.decoder.InputOffset())
	return r.data[end-len(v) : end : end], err
}

// Values yields the values in a file that holds one, or several in a row (JSON
// Lines), in any encoding that [text.Decode] takes. An error is the last thing yielded.
func Values(data []byte) iter.Seq2[Value, error] {
	return func(yield func(Value, error) bool) {
		data, err := text.Decode(data)
		if err != nil {
			yield(nil, err)
			return
		}
		r := open(data)
		defer r.close()
		for empty := true; ; empty = false {
			switch v, err := r.next(); {
			case errors.Is(err, io.EOF) && empty:
				yield(nil, errors.New("it is empty"))
			case errors.Is(err, io.EOF):
			case err != nil:
				yield(nil, syntaxError(data, err))
			case yield(v, nil):
				continue
			}
			return
		}
	}
}

// Objects is Values for a file of objects, which may also stand in arrays.
func Objects(data []byte) iter.Seq2[Object, error] {
	return func(yield func(Object, error) bool) {
		object := func(v Value) bool {
			o, err := v.Object()
			return yield(o, err) && err == nil
		}
		for v, err := range Values(data) {
			if err != nil {
				yield(nil, err)
				return
			}
			if !v.IsArray() && !object(v) {
				return
			}
			for element := range v.Elements() {
				if !object(element) {
					return
				}
			}
		}
	}
}

// Document returns the object that is the whole of a file.
func Document(data []byte) (Object, error) {
	var only Value
	for v, err := range Values(data) {
		if err != nil {
			return nil, err
		}
		if only != nil {
			return nil, errors.New("more follows its first JSON value")
		}
		only = v
	}
	return only.Object()
}

func syntaxError(data []byte, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("its JSON stops short, as if it were only partly written")
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Errorf("line %d is not JSON: %w", text.LineAt(data, int(syntax.ByteOffset)), syntax.Err)
	}
	return err
}

func (v Value) starts(c byte) bool { return len(v) > 0 && v[0] == c }

// Null reports whether v is null or absent.
func (v Value) Null() bool { return v == nil || v.starts('n') }

// IsArray reports whether v is an array.
func (v Value) IsArray() bool { return v.starts('[') }

// Elements yields the elements of an array, and nothing for other values. It
// keeps none, so the caller's own limits bound the memory.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if !v.IsArray() {
			return
		}
		r := open(v)
		defer r.close()
		_, err := r.decoder.ReadToken()
		for err == nil && r.decoder.PeekKind() != ']' {
			var element Value
			element, err = r.next()
			if err == nil && !yield(element) {
				return
			}
		}
	}
}

// maxMembers bounds the memory of one object. It is more than fit in a record of the largest size.
const maxMembers = 1 << 20

// fewMembers is how many names are cheaper to search than to index.
const fewMembers = 32

// Object returns v's members.
func (v Value) Object() (Object, error) {
	if !v.starts('{') {
		return nil, fmt.Errorf("expected a JSON object, found %.20s", text.Printable(string(v[:min(len(v), 80)])))
	}
	r := open(v)
	defer r.close()
	if _, err := r.decoder.ReadToken(); err != nil {
		return nil, err
	}
	object := make(Object, 0, 10)
	later := map[string]bool{} // the names after the first few
	for r.decoder.PeekKind() != '}' {
		quoted, err := r.next()
		if err != nil {
			return nil, err
		}
		value, err := r.next()
		if err != nil {
			return nil, err
		}
		name := unquote(quoted)
		if object[:min(len(object), fewMembers)].Get(string(name)) != nil || later[string(name)] {
			return nil, fmt.Errorf("the field %.40q appears twice, so programs could read it differently", name)
		}
		object = append(object, member{name, value})
		if len(object) > fewMembers {
			later[string(name)] = true
		}
		if len(object) > maxMembers {
			return nil, fmt.Errorf("an object has over %d fields", maxMembers)
		}
	}
	return object, nil
}

// Get returns the named member's value, or nil.
func (o Object) Get(name string) Value {
	for _, m := range o {
		if string(m.name) == name {
			return m.value
		}
	}
	return nil
}

// Others yields the members whose names are not among the given ones.
func (o Object) Others(names []string) iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		for _, m := range o {
			known := slices.ContainsFunc(names, func(name string) bool { return string(m.name) == name })
			if !known && !yield(string(m.name), m.value) {
				return
			}
		}
	}
}

// HasLookalike reports whether a member's name is one of the names in another case.
func (o Object) HasLookalike(names []string) bool {
	return slices.ContainsFunc(o, func(m member) bool {
		return slices.ContainsFunc(names, func(name string) bool { return string(m.name) != name && strings.EqualFold(string(m.name), name) })
	})
}
