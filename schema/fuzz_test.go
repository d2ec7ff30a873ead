package schema_test

import (
	"bytes"
	"testing"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/seeds"
)

func FuzzLeaf(f *testing.F) {
	seeds.EachRecord(f, func(r record.Record) {
		log := seeds.Log()
		if entry, err := log.Batch.Append(r, "write", log.Now); err == nil {
			f.Add(entry.Data)
		}
	})
	f.Add(seeds.Log().FillTo(256).Leaves[255])
	f.Fuzz(func(t *testing.T, data []byte) {
		leaf, err := schema.ParseLeaf(data)
		if err != nil {
			return
		}
		if again, err := leaf.Marshal(); err != nil || !bytes.Equal(again, data) {
			t.Fatalf("the leaf has two encodings (%v)", err)
		}
		_, _ = kinds.Facts(leaf)
		if r, err := kinds.Open(leaf); err == nil { // a hostile log chooses the head that a leaf is checked against
			entry := rules.Entry{Leaf: leaf, Data: data}
			if rules.Follows(record.LogIdentity{Origin: seeds.Origin}, entry, entry, r) == nil {
				t.Fatal("a leaf follows itself")
			}
		}
	})
}

func FuzzHash(f *testing.F) {
	f.Add([]byte(schema.Hash{1}.String()))
	f.Fuzz(func(t *testing.T, data []byte) {
		var h, again schema.Hash
		if h.UnmarshalText(data) == nil && (again.UnmarshalText([]byte(h.String())) != nil || again != h) {
			t.Fatal("written out, it is another hash")
		}
	})
}
