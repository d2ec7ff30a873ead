package moltnet_test

import (
	"testing"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/schema"
)

func FuzzHashes(f *testing.F) {
	entry := moltnet.Text{Type: "semantic", Title: "t", Content: "c", Tags: []string{"x"}}
	for _, form := range []string{moltnet.FormCID, moltnet.FormJoined} {
		f.Add([]byte(moltnet.Spell(form, schema.Hash{1})))
		f.Add(entry.Hashed(form))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if form, hash, ok := moltnet.ParseHash(string(data)); ok && moltnet.Spell(form, hash) != string(data) {
			t.Fatal("a hash has two spellings")
		}
		moltnet.ParseHashed(data)
	})
}
