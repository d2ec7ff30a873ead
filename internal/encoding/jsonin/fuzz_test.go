package jsonin_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
)

// Where pinlog reads a document at all, it must read what the standard library does.
func FuzzJSON(f *testing.F) {
	f.Add([]byte(`{"a": "\u00e9\ud83d\ude00\n", "A": [1, {"b": null}], "\u0063": "\ud800"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		for object, err := range jsonin.Objects(data) {
			if object == nil && err == nil {
				t.Fatal("it yields neither an object nor an error")
			}
		}
		object, err := jsonin.Document(data)
		if err != nil {
			return
		}
		data, _ = text.Decode(data)
		var want map[string]json.RawMessage
		if err := json.Unmarshal(data, &want); err != nil {
			t.Fatalf("it is not JSON: %v", err)
		}
		for name, raw := range want {
			got := object.Get(name)
			if string(got) != string(raw) && !strings.ContainsRune(name, unicode.ReplacementChar) { // the library's stand-in for a lone surrogate
				t.Fatalf("%q is %s, not %s", name, got, raw)
			}
			var theirs string
			if ours, ok := jsonin.Value(raw).Text(); ok && utf8.ValidString(ours) && (json.Unmarshal(raw, &theirs) != nil || ours != theirs) {
				t.Fatalf("%s reads as %q, not %q", raw, ours, theirs)
			}
		}
	})
}
