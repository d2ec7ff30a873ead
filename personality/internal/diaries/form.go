package diaries

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
)

// A form is the fields of one JSON object in a request, under their names in camel case.
//
// Every field of a form has its effect, or the request is rejected. The only exception
// is for the read-only fields of an entry that is sent back: see fields.go.
type form map[string]jsonin.Value

// parseForm reads a body that is one JSON object. See [newForm] for the names.
func parseForm(body []byte, names ...[]string) (form, error) {
	object, err := jsonin.Document(body)
	if err != nil {
		return nil, record.At(-1, err)
	}
	return newForm(object, names...)
}

// parseOptionalForm is parseForm for a request that needs no body.
func parseOptionalForm(body []byte, names ...[]string) (form, error) {
	if IsBlank(body) {
		return form{}, nil
	}
	return parseForm(body, names...)
}

// IsBlank reports whether a body is one that HTTP clients send when they have nothing to say.
func IsBlank(body []byte) bool {
	return slices.Contains([]string{"", "{}", "null"}, string(bytes.TrimSpace(body)))
}

// newForm returns an object's fields, each of which must have one of the names, in camel case or
// in snake case. If a field is given in both spellings, the two must have the same value.
func newForm(object jsonin.Object, names ...[]string) (form, error) {
	known := slices.Concat(names...)
	f := form{}
	for spelling, value := range object.Others(nil) {
		i := slices.Index(known, spelling)
		if i < 0 {
			i = slices.IndexFunc(known, func(name string) bool { return spelling == snakeCase(name) })
		}
		if i < 0 {
			slices.Sort(known)
			return nil, badField("the field %.40q is not understood; the fields here, in camelCase or snake_case, are %s",
				spelling, strings.Join(slices.Compact(known), ", "))
		}
		name := known[i]
		if f[name] != nil && !sameValue(f[name], value) {
			return nil, badField("%s and %s are one field, but have different values; send only one", name, snakeCase(name))
		}
		f[name] = value
	}
	return f, nil
}

// names returns the names of the form's fields, sorted so that a request is always rejected for the same one.
func (f form) names() []string { return slices.Sorted(maps.Keys(f)) }

// sets reports whether a field has a value that asks for something, unlike null, false or "".
func (f form) sets(name string) bool {
	return !f[name].Null() && string(f[name]) != "false" && string(f[name]) != `""`
}

// appendJSON appends the form as a JSON object. Its values keep their bytes.
func (f form) appendJSON(b []byte) []byte {
	b = append(b, '{')
	for i, name := range f.names() {
		if i > 0 {
			b = append(b, ',')
		}
		b = append(jsonin.AppendString(b, name), ':')
		b = append(b, f[name]...)
	}
	return append(b, '}')
}

// sameValue reports whether two texts are one JSON value. An absent value is the same as null.
func sameValue(a, b jsonin.Value) bool {
	if a.Null() || b.Null() {
		return a.Null() && b.Null()
	}
	if bytes.Equal(a, b) {
		return true
	}
	first, second := jsontext.Value(a).Clone(), jsontext.Value(b).Clone()
	return first.Canonicalize() == nil && second.Canonicalize() == nil && bytes.Equal(first, second)
}

// snakeCase turns entryType into entry_type.
func snakeCase(name string) string {
	var snake strings.Builder
	for _, r := range name {
		if unicode.IsUpper(r) {
			snake.WriteByte('_')
		}
		snake.WriteRune(unicode.ToLower(r))
	}
	return snake.String()
}

// badField returns the error for a field that is not understood, or cannot have its effect.
func badField(format string, args ...any) error {
	return record.Faultf(record.Unusable, "bad-field", format, args...)
}

// noEffect returns the error for a field that is understood, but cannot have its effect for a reason.
func noEffect(name, reason string) error {
	if snake := snakeCase(name); snake != name {
		name += " (" + snake + ")"
	}
	return badField("%s can have no effect here: %s", name, reason)
}
