package fuzz_test

import (
	"bytes"
	"context"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/internal/fixture"
	"example.com/pinlog/internal/logtest"
	"example.com/pinlog/internal/logtest/forge"
	"example.com/pinlog/internal/policy"
	"example.com/pinlog/internal/proof"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/text"
	"example.com/pinlog/internal/tiles"
	"example.com/pinlog/schema"
	"example.com/pinlog/verifier"
)

const origin = "example.com/log"

var (
	aria = schema.History{Kind: "trust-chain", Subject: "did:soul:aria"}
	// The fuzzer's workers are processes of their own, so the key must not be random.
	skey, vkey, _ = note.GenerateKey(strings.NewReader(strings.Repeat("k", 32)), origin)
)

func newLog() *forge.Log { return forge.WithKey(vkey, skey) }

func FuzzPolicy(f *testing.F) {
	_, witness, _ := note.GenerateKey(strings.NewReader(strings.Repeat("w", 32)), "example.com/w")
	f.Add(newLog().Policy())
	f.Add([]byte("# all of it\nlog " + vkey + " https://example.com/\nwitness w " + witness + " https://example.com/w\ngroup g any w\ngroup h 1 g\nquorum h\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = policy.ParseLogs(data)
		p, err := policy.Parse(data)
		if err != nil || len(p.Logs) != 1 {
			return
		}
		again, err := policy.Parse(p.WithLog(p.Logs[0].VKey, ""))
		if err != nil || len(again.Witnesses) != len(p.Witnesses) || again.Met(nil) != p.Met(nil) {
			t.Fatalf("written out, it is another policy (%v)", err)
		}
	})
}

func FuzzCheckpoint(f *testing.F) {
	log := newLog().FillTo(3)
	trusted, root := fixture.Must(policy.Parse(log.Policy())), log.Tree().Root()
	f.Add(log.Checkpoint(3))
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := trusted.Open(text.Note(data)); err == nil && (c.Size != 3 || c.Root != root) {
			t.Fatalf("%s was never signed", c)
		}
	})
}

func FuzzReceipt(f *testing.F) {
	log := newLog().FillTo(5)
	v := fixture.Must(verifier.New(log.Policy(), verifier.Options{}))
	f.Add(log.Receipt(2).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		if v.Receipts(t.Context(), nil, verifier.Input{Data: data}).Status != verifier.Valid {
			return
		}
		if r := fixture.Must(proof.ParseReceipt(data)); !bytes.Equal(r.Leaf, log.Leaves[r.Index]) {
			t.Fatal("a receipt is valid for a leaf that the log does not have")
		}
	})
}

// The checkpoint is put back, so that the fuzzer spends its time behind the signature.
func FuzzHeadProof(f *testing.F) {
	log := newLog().Add(aria.Kind, logtest.Chain("aria", 2).Lines...)
	log.Add("statement", logtest.Notary{Origin: origin}.Rotate(aria, logtest.Signer("aria"), logtest.Signer("b"), 4)).FillTo(257)
	trusted, query, honest := fixture.Must(policy.Parse(log.Policy())), record.Query{Histories: []schema.History{aria}}, log.Prove(aria)
	f.Add(fixture.Must(honest.Marshal()))
	want := fixture.Must(proof.CheckHeads(trusted, fixture.Must(honest.Marshal()), query)).Histories[aria]
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := proof.ParseHeads(data)
		if err != nil {
			return
		}
		p.Checkpoint = honest.Checkpoint
		if got, err := proof.CheckHeads(trusted, fixture.Must(p.Marshal()), query); err == nil && !reflect.DeepEqual(got.Histories[aria].Head, want.Head) {
			t.Fatal("another head is proved")
		}
	})
}

func FuzzEvidence(f *testing.F) {
	log := newLog().FillTo(5)
	root := fixture.Must(log.Tree().RootAt(f.Context(), 3))
	f.Add(fixture.Read(f, fixture.Must(evidence.File{
		Checkpoints: []string{string(log.Checkpoint(3)), string(log.Checkpoint(5))},
		Fork:        &evidence.Fork{Root: root[:], Path: fixture.Must(log.Tree().Consistency(f.Context(), 3, 5))},
	}.Save(f.TempDir()))))
	v := fixture.Must(verifier.New(log.Policy(), verifier.Options{}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if report := v.Evidence(verifier.Input{Data: data}); report.Status == verifier.LogFault {
			t.Fatalf("an honest log is framed: %s", report.Reason)
		}
	})
}

type sourceFunc func(tiles.Address) []byte

func (f sourceFunc) Read(_ context.Context, a tiles.Address) ([]byte, error) { return f(a), nil }

func FuzzTiles(f *testing.F) {
	leaves := [][]byte{[]byte("a"), {}, []byte("ccc")}
	tree, files := forge.Tiles(leaves)
	f.Add("tile/entries/x001/234.p/5", files["tile/0/000.p/3"], files["tile/entries/000.p/3"])
	f.Fuzz(func(t *testing.T, path string, tile, bundle []byte) {
		if a, ok := tiles.ParsePath(path); ok {
			if data, err := tree.Read(t.Context(), a); err == nil && int64(len(data)) > a.MaxSize() {
				t.Fatalf("%s has %d bytes", path, len(data))
			}
		}
		opened, err := tiles.Open(t.Context(), sourceFunc(func(a tiles.Address) []byte {
			if a.Level == tiles.Entries {
				return bundle
			}
			return tile
		}), 3, tree.Root(), 1)
		if err != nil {
			return
		}
		if got, err := opened.Bundle(t.Context(), 0); err == nil && !slices.EqualFunc(got, leaves, bytes.Equal) {
			t.Fatal("other leaves have the same root")
		}
	})
}
