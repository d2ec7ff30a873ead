package kinds_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

type specimen struct {
	json     []byte
	unsigned []string // fields that no signature covers and the leaf leaves out
}

func specimens(t *testing.T) map[string][]specimen {
	diary := fixture.Lines(t, "diary/entries.jsonl")
	rotation := logtest.Notary{Origin: "example.com/log"}.Rotate(schema.History{Kind: "trust-chain", Subject: "did:soul:a"}, logtest.Signer("a"), logtest.Signer("b"), 4)
	ledger, keys := fixture.Lines(t, "ledger/chain.jsonl"), fixture.Lines(t, "ledger/keys.jsonl")
	return map[string][]specimen{
		"event":     {{sample.EventLine(fixture.Read(t, "event/valid-cairn-attestation.cose")), nil}, {sample.EventLine(fixture.Read(t, "event/valid-plain-tagged.cose")), nil}},
		"reference": {{fixture.Lines(t, "reference/references.jsonl")[1], nil}},
		"object":    {{fixture.Lines(t, "reference/objects.jsonl")[0], []string{"content_type", "created_at"}}},
		"ledger": {
			{ledger[1], []string{"id"}}, {ledger[2], []string{"id"}}, {ledger[3], []string{"id"}}, {ledger[4], []string{"id"}},
			{keys[0], []string{"id"}}, {keys[1], []string{"id"}}, {fixture.Lines(t, "ledger/nine-fields.jsonl")[1], []string{"id"}},
		},
		"statement":   {{rotation, []string{"action", "kind", "subject", "key", "last_seq"}}}, // for people; not read back
		"trust-chain": {{fixture.Read(t, "trust-chain/plain-dir/trust_chain/entry_000.json"), []string{"summary"}}},
		"diary":       {{diary[0], []string{"importance"}}, {diary[14], []string{"importance"}}},
	}
}

// changes returns other values for a field: a change at every character of a string, and others by type.
func changes(raw json.RawMessage) (others []any) {
	var value any
	_ = json.Unmarshal(raw, &value)
	switch v := value.(type) {
	case string:
		for i := range v {
			for _, c := range []byte{'1', '2', 'Q'} {
				if v[i] != c {
					others = append(others, v[:i]+string(c)+v[i+1:])
				}
			}
		}
		return append(others, v+"1", "1"+v)
	case float64:
		return []any{v + 1}
	case bool:
		return []any{!v}
	case map[string]any:
		return []any{map[string]any{"other": 1}}
	case []any:
		return []any{append(v, "more"), v[1:], append([]any{"other"}, v[1:]...)}
	}
	return []any{"other"}
}

// leafOf returns what a leaf takes from a record, or nil if the record fails verification.
func leafOf(kind *record.Kind, data []byte) []byte {
	file, err := kind.Parse(data, record.Options{})
	if err != nil || kind.Check(file, record.Options{}) != nil {
		return nil
	}
	return file.Records[0].Public()
}

func TestNoSignedFieldCanChangeUnnoticed(t *testing.T) {
	for _, kind := range kinds.All {
		list := specimens(t)[kind.Name]
		if len(list) == 0 && kind != blob.Kind { // which no file holds
			t.Errorf("the kind %s has no specimen", kind.Name)
		}
		for _, s := range list {
			var fields map[string]json.RawMessage
			fixture.OK(t, json.Unmarshal(s.json, &fields))
			want := leafOf(kind, fixture.Must(json.Marshal(fields)))
			if want == nil {
				t.Fatalf("a specimen of %s does not verify", kind.Name)
			}
			for name, raw := range fields {
				var unnoticed []string
				for _, value := range changes(raw) {
					changed := maps.Clone(fields)
					changed[name] = fixture.Must(json.Marshal(value))
					if bytes.Equal(leafOf(kind, fixture.Must(json.Marshal(changed))), want) && !respells(name, raw, changed[name]) {
						unnoticed = append(unnoticed, string(changed[name]))
					}
				}
				if signed := !slices.Contains(s.unsigned, name); signed != (len(unnoticed) == 0) {
					t.Errorf("%s: %s is signed: %v, and changed unnoticed to %q", kind.Name, name, signed, unnoticed)
				}
			}
		}
	}
}

// respells reports whether two texts are one value: they differ only in the spare bits of base64, or past the precision that is signed.
func respells(name string, a, b []byte) bool {
	if name == "occurredAt" || name == "effectiveSince" {
		unit := map[string]time.Duration{"occurredAt": time.Millisecond}[name]
		var x, y time.Time
		return json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && x.Truncate(unit).Equal(y.Truncate(unit))
	}
	if name == "timestamp" {
		return bytes.HasPrefix(b, bytes.TrimSuffix(a, []byte(`Z"`)))
	}
	if !slices.Contains([]string{"signature", "contentSignature", "publicKey", "statement"}, name) {
		return false
	}
	x, y := fixture.Must(strconv.Unquote(string(a))), fixture.Must(strconv.Unquote(string(b)))
	last := bytes.IndexByte([]byte(x), '=') - 1
	return last >= 0 && len(x) == len(y) && x[:last] == y[:last] && x[last+1:] == y[last+1:]
}

func TestNoByteOfAPublicPartCanChangeAndStillBeThatRecord(t *testing.T) {
	for name, list := range specimens(t) {
		for _, s := range list {
			kind, original := fixture.Must(kinds.Named(name)), forge.Parse(name, s.json)[0]
			h := original.Header()
			leaf := &schema.Leaf{Kind: name, Of: h.History.Kind, Subject: h.History.Subject, ID: h.ID, Public: original.Public()}
			verify := func(leaf *schema.Leaf) (record.Record, error) {
				r, err := kinds.Verify(leaf)
				if err == nil && r.Header().Unchecked {
					err = kinds.Complete(kind, r, original.Content())
				}
				return r, err
			}
			fixture.Must(verify(leaf))
			for i := range leaf.Public {
				changed := *leaf
				changed.Public = slices.Clone(leaf.Public)
				changed.Public[i] ^= 1
				// Only a name that the author chose but did not sign may differ.
				if r, err := verify(&changed); err == nil && r.Header().Place == original.Header().Place {
					t.Errorf("%s: byte %d of the public part is not covered", name, i)
				}
			}
		}
	}
}

func TestEveryKindHasANameOfItsOwn(t *testing.T) {
	for _, kind := range kinds.All {
		if named, _ := kinds.Named(kind.Name); kind.Name == "" || named != kind {
			t.Errorf("the kind %T has the name %q", kind.Format, kind.Name)
		}
	}
}
