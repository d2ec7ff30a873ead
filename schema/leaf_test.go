package schema_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

// sampleLog is sampleRecords, filled up to its first seal.
func sampleLog(t *testing.T) *forge.Log { return sampleRecords(t).FillTo(256) }

// sampleRecords has every form of record leaf: first and later entries, a prune marker, both diary forms, a hash alone, a statement and each other kind.
func sampleRecords(t *testing.T) *forge.Log {
	diary := fixture.Lines(t, "diary/entries.jsonl")
	rotation := logtest.Notary{Origin: "example.com/log"}.Sign(record.Statement{
		Action: record.Rotate, Kind: "trust-chain", Subject: "did:soul:pruned-000001", LastSeq: new(uint64(20)), Nonce: make([]byte, 16),
	}, logtest.Signer("pruned"), logtest.Signer("next"), nil)
	return forge.New("example.com/log").
		Add("trust-chain", fixture.Read(t, "trust-chain/pruned-twice.json")).
		Add("diary", diary[0], diary[14], forge.Parse("diary", diary[1])[0].JSON(false)).
		Add("statement", rotation).
		Add("event", sample.EventLine(fixture.Read(t, "event/valid-cairn-event.cose"))).
		Add("object", fixture.Lines(t, "reference/objects.jsonl")[0]).
		Add("reference", fixture.Lines(t, "reference/references.jsonl")[1]).
		Add("ledger", fixture.Lines(t, "ledger/chain.jsonl")[0]).
		Add("ledger", fixture.Lines(t, "ledger/keys.jsonl")[:2]...).
		Append(fixture.Must(blob.Hash(strings.NewReader("abc"))))
}

func TestGoldenLeaves(t *testing.T) {
	log := sampleLog(t)
	var out []byte
	records := len(sampleRecords(t).Leaves)
	for index, data := range log.Leaves {
		if index >= records && index != 255 {
			continue // it only fills the bundle
		}
		out = fmt.Appendf(out, "leaf %d\n%x\n%s\n\n", index, data, fixture.Must(cbor.Diagnose(data)))
		if again := fixture.Must(fixture.Must(schema.ParseLeaf(data)).Marshal()); !bytes.Equal(again, data) {
			t.Errorf("leaf %d does not round-trip", index)
		}
	}
	fixture.Golden(t, "golden/leaves.txt", fmt.Appendf(out, "root %s\n", log.Tree().Root()))
}

func TestParseLeafRefuses(t *testing.T) {
	log := sampleLog(t)
	edit := func(index int, key int, value any) []byte {
		var fields map[int]cbor.RawMessage
		fixture.OK(t, cbor.Unmarshal(log.Leaves[index], &fields))
		if delete(fields, key); value != nil {
			fields[key] = fixture.Must(cbor.Marshal(value))
		}
		return fixture.Must(fixture.Must(cbor.CoreDetEncOptions().EncMode()).Marshal(fields))
	}
	if _, err := schema.ParseLeaf(edit(1, 5, "other")); err != nil {
		t.Fatal("the edits themselves break a leaf:", err)
	}
	hash := fixture.Must(schema.Hash{1}.MarshalBinary())
	cases := map[string][]byte{
		"nothing":                 {},
		"a trailing byte":         append(slices.Clone(log.Leaves[0]), 0),
		"a long integer":          bytes.Replace(log.Leaves[0], []byte{0, 1, 1}, []byte{0, 0x18, 1, 1}, 1),
		"an unknown field":        edit(0, 99, 1),
		"format 0":                edit(0, 0, 0),
		"a negative time":         edit(0, 2, -1),
		"a bare digest":           edit(0, 6, hash[2:]),
		"a first with a previous": edit(0, 4, 0),
		"a record called a seal":  edit(0, 1, "seal"),
		"a record with a root":    edit(0, 11, hash),
		"a seal called a record":  edit(255, 1, "diary"),
		"a seal of format 2":      edit(255, 0, 2),
		"a seal with a subject":   edit(255, 3, "did:soul:x"),
		"a seal without its root": edit(255, 11, nil),
	}
	for key := range 10 {
		cases[fmt.Sprint("no field ", key)] = edit(1, key, nil)
	}
	for name, data := range cases {
		if _, err := schema.ParseLeaf(data); err == nil || errors.Is(err, schema.ErrNewer) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if _, err := schema.ParseLeaf(edit(0, 0, 3)); !errors.Is(err, schema.ErrNewer) {
		t.Errorf("format 3: got %v", err)
	}
}

func ExampleParseLeaf() {
	data, _ := hex.DecodeString("a4000101647365616c021b0000019e807a6c000b58221220" +
		"1111111111111111111111111111111111111111111111111111111111111111")
	leaf, err := schema.ParseLeaf(data)
	if err != nil {
		panic(err)
	}
	fmt.Println(leaf.Kind, leaf.Time.Format(time.DateOnly))
	// Output: seal 2026-05-31
}
