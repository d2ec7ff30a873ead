package fuzz_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"example.com/pinlog/internal/jsonin"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/logtest"
	"example.com/pinlog/internal/moltnet"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/text"
	"example.com/pinlog/schema"
)

func FuzzText(f *testing.F) {
	for _, seed := range []string{"\ufeffa\r\nb", "\xff\xfea\x00\x3d\xd8\x00\xde", "\x00a\x00\n", "caf\xe9", "\x1b[2J"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if decoded, err := text.Decode(data); err == nil && !utf8.Valid(decoded) {
			t.Fatal("it decodes to what is not UTF-8")
		}
		if lines, _ := text.Lines(data); strings.ContainsAny(strings.Join(lines, ""), "\r\n") {
			t.Fatal("a line has a line ending in it")
		}
		if strings.ContainsFunc(text.Printable(string(text.Note(data))), unicode.IsControl) {
			t.Fatal("a control character is printable")
		}
	})
}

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

func FuzzKeysAndHashes(f *testing.F) {
	signer, entry := logtest.Signer("a"), moltnet.Text{Type: "semantic", Title: "t", Content: "c", Tags: []string{"x"}}
	for _, seed := range []string{
		string(keyfile.Marshal(signer)), skey, signer.Key.String(), schema.Hash{1}.String(),
		moltnet.Spell(moltnet.FormCID, schema.Hash{1}), string(entry.Hashed(moltnet.FormCID)), string(entry.Hashed(moltnet.FormJoined)),
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := keyfile.Parse(data); err == nil {
			if again, err := keyfile.Parse(keyfile.Marshal(s)); err != nil || again.Key != s.Key {
				t.Fatalf("written out, it is another key file (%v)", err)
			}
		}
		if key, err := record.ParseKey(string(data)); err == nil {
			if again, err := record.ParseKey(key.String()); err != nil || again != key {
				t.Fatalf("written out, it is another key (%v)", err)
			}
		}
		var h, again schema.Hash
		if h.UnmarshalText(data) == nil && (again.UnmarshalText([]byte(h.String())) != nil || again != h) {
			t.Fatal("written out, it is another hash")
		}
		moltnet.ParseHash(string(data))
		moltnet.ParseHashed(data)
	})
}
