// Package forge is a log that signs whatever a test puts in it, true or not.
package forge

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"time"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
)

// A Log is leaves in memory, and a key. Its fields may be changed between requests.
type Log struct {
	Origin, VKey string
	Leaves       [][]byte
	// Batch holds the honest leaves. Leaves starts as a copy of its bytes, and head proofs come from its Heads.
	Batch *rules.Batch
	Now   time.Time // of new leaves

	// Lie, if set, changes each head proof, and Corrupt each tile or bundle, before it is served.
	Lie     func(*proof.HeadProof)
	Corrupt func(path string, data []byte) []byte

	skey string
}

// New returns an empty log with a new key.
func New(origin string) *Log {
	skey, vkey, err := note.GenerateKey(rand.Reader, origin)
	return WithKey(vkey, fixture.Must(skey, err))
}

// WithKey returns an empty log with a given key.
func WithKey(vkey, skey string) *Log {
	origin, _, _ := strings.Cut(vkey, "+")
	l := &Log{Origin: origin, VKey: vkey, skey: skey, Now: time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)}
	l.Batch = rules.NewBatch(fixture.Must(policy.Parse(l.Policy())).Rules(origin), rules.Heads{}, nothing{})
	return l
}

// Operator returns the log's key, for statements.
func (l *Log) Operator() *signing.Signer { return fixture.Must(keyfile.Parse([]byte(l.skey))) }

// Twin returns another empty log with the same key.
func (l *Log) Twin() *Log { return WithKey(l.VKey, l.skey) }

type nothing struct{}

func (nothing) Head(schema.Hash, uint64) (*schema.Leaf, error) { return nil, fs.ErrNotExist }
func (nothing) Leaf(uint64) (*schema.Leaf, error)              { return nil, fs.ErrNotExist }
func (nothing) State(schema.Hash) ([]byte, error)              { return nil, nil }

// Policy returns a policy that trusts the log and asks for no witness.
func (l *Log) Policy() []byte { return []byte("log " + l.VKey + "\nquorum none\n") }

// Parse returns records that have not been checked.
func Parse(kind string, lines ...[]byte) []record.Record {
	return fixture.Must(fixture.Must(kinds.Named(kind)).Parse(sample.Lines(lines...), record.Options{})).Records
}

// Add appends records by the rules, without checking their signatures.
func (l *Log) Add(kind string, lines ...[]byte) *Log {
	return l.Append(Parse(kind, lines...)...)
}

// Append is Add for records that are parsed.
func (l *Log) Append(records ...record.Record) *Log {
	for _, r := range records {
		_, err := l.Batch.Append(r, "write", l.Now)
		if fault, ok := errors.AsType[*record.Fault](err); ok && fault.Instead != nil {
			_, err = l.Batch.Append(fault.Instead, "write", l.Now)
		}
		fixture.Must(0, err)
	}
	for _, e := range l.Batch.Entries[len(l.Leaves):] {
		l.Leaves = append(l.Leaves, e.Data)
	}
	return l
}

// Endorse appends ledger entries with the operator's endorsement.
func (l *Log) Endorse(lines ...[]byte) *Log {
	for _, r := range Parse("ledger", lines...) {
		signature := fixture.Must(l.Operator().Sign(record.Endorsement(l.Origin, r.Header().ID)))
		l.Append(r.(record.Endorsable).Endorsed(signature))
	}
	return l
}

// FillTo appends the entries of some new chains until the log has at least size leaves.
func (l *Log) FillTo(size int) *Log {
	var chains [5]*sample.Chain
	for i := range chains {
		name := fmt.Sprintf("filler-%d-%d", len(l.Leaves), i)
		chains[i] = sample.NewChain("did:soul:"+name, sample.Key(name), l.Now)
	}
	for i := 0; len(l.Leaves) < size; i++ {
		l.Add("trust-chain", chains[i%len(chains)].Add("memory.write"))
	}
	return l
}

// Edit rewrites one leaf.
func (l *Log) Edit(index int, edit func(*schema.Leaf)) {
	leaf := fixture.Must(schema.ParseLeaf(l.Leaves[index]))
	edit(leaf)
	l.Leaves[index] = fixture.Must(leaf.Marshal())
}

// Files is a static tlog-tiles directory, by path.
type Files map[string][]byte

// Read implements [tiles.Storage].
func (f Files) Read(_ context.Context, a tiles.Address) ([]byte, error) {
	if data, ok := f[a.Path()]; ok {
		return data, nil
	}
	return nil, fmt.Errorf("%s: %w", a.Path(), fs.ErrNotExist)
}

// Tiles returns the tree over some leaves, and all its tiles and bundles.
func Tiles(leaves [][]byte) (*tiles.Tree, Files) {
	files := Files{}
	hashes := make([]schema.Hash, len(leaves))
	for i, leaf := range leaves {
		hashes[i] = tiles.HashLeaf(leaf)
		path := tiles.At(tiles.Entries, uint64(i/tiles.Width), uint64(len(leaves))).Path()
		files[path] = tiles.AppendLeaf(files[path], leaf)
	}
	tree, changes := fixture.Must(tiles.Open(context.Background(), files, 0, tiles.EmptyRoot, 16)).Append(hashes)
	for _, c := range changes {
		files[c.Path()] = c.Data
	}
	return tree, files
}

// Tree returns the tree over the leaves.
func (l *Log) Tree() *tiles.Tree {
	tree, _ := Tiles(l.Leaves)
	return tree
}

// Sign signs any text as the log, with a timestamp.
func (l *Log) Sign(text string) []byte {
	return fixture.Must(note.Sign(&note.Note{Text: text},
		fixture.Must(note.NewSigner(l.skey)), fixture.Must(cosig.NewSignerForCosignatureV1(l.skey))))
}

// Checkpoint signs the first size leaves.
func (l *Log) Checkpoint(size int) []byte {
	tree, _ := Tiles(l.Leaves[:size])
	return l.Sign(policy.Text(l.Origin, tree.Size(), tree.Root()))
}

// Include returns a leaf with its path in the first size leaves.
func (l *Log) Include(index, size int) *proof.Inclusion {
	path := fixture.Must(l.Tree().Inclusion(context.Background(), uint64(index), uint64(size)))
	return &proof.Inclusion{Index: uint64(index), Leaf: l.Leaves[index], Path: path}
}

// Receipt returns a leaf's receipt under the newest checkpoint.
func (l *Log) Receipt(index int) *proof.ReceiptFile {
	return &proof.ReceiptFile{Inclusion: *l.Include(index, len(l.Leaves)), Checkpoint: l.Checkpoint(len(l.Leaves))}
}

// Prove returns a head proof, after Lie.
func (l *Log) Prove(histories ...schema.History) *proof.HeadProof {
	return l.prove(inquiry.Query{Histories: histories})
}

func (l *Log) prove(q inquiry.Query) *proof.HeadProof {
	p := fixture.Must(proof.ProveHeads(context.Background(), proof.Materials{
		Checkpoint: l.Checkpoint(len(l.Leaves)), Heads: l.Batch.Heads, Tree: l.Tree(),
		Leaf: func(_ context.Context, index uint64) (rules.Entry, error) {
			return rules.Entry{Index: index, Leaf: l.Batch.Entries[index].Leaf, Data: l.Leaves[index]}, nil
		},
		ByID: func(_ context.Context, id schema.Hash) (rules.Entry, error) {
			if i := slices.IndexFunc(l.Batch.Entries, func(e rules.Entry) bool { return e.Leaf.ID == id }); i >= 0 {
				return l.Batch.Entries[i], nil
			}
			return rules.Entry{}, fs.ErrNotExist
		},
		State: func(_ context.Context, key schema.Hash) ([]byte, error) { return l.Batch.Get(key) },
	}, q))
	if l.Lie != nil {
		l.Lie(p)
	}
	return p
}

// ServeHTTP serves the checkpoint, tiles, bundles and head proofs.
func (l *Log) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var data []byte
	path := strings.TrimPrefix(r.URL.Path, "/")
	if a, ok := tiles.ParsePath(path); ok {
		_, files := Tiles(l.Leaves[:min(len(l.Leaves), int(a.End()))])
		data = files[path]
		if data == nil {
			http.NotFound(w, r)
			return
		}
		if l.Corrupt != nil {
			data = l.Corrupt(path, slices.Clone(data))
		}
	} else if path == "checkpoint" {
		data = l.Checkpoint(len(l.Leaves))
	} else {
		q := inquiry.Query{Public: r.URL.Query().Has("public")}
		for _, subject := range r.URL.Query()["subject"] {
			q.Histories = append(q.Histories, schema.History{Kind: r.URL.Query().Get("kind"), Subject: subject})
		}
		for _, key := range r.URL.Query()["key"] {
			q.Keys = append(q.Keys, fixture.Must(signing.ParseKey(key)))
		}
		for _, text := range r.URL.Query()["record"] {
			var id schema.Hash
			fixture.Must(0, id.UnmarshalText([]byte(text)))
			q.Records = append(q.Records, id)
		}
		data = fixture.Must(l.prove(q).Marshal())
	}
	_, _ = w.Write(data)
}
