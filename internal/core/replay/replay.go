// Package replay rebuilds a log from its records with the sequencer's own rules,
// and demands the very bytes that the log holds. Its memory grows with the
// histories and their rule state, not with the leaves.
package replay

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// ErrFork marks a tree that does not extend the one replayed so far.
var ErrFork = errors.New("is not an extension of")

// A Replay is a log replayed up to some size. It starts at the beginning, needs
// only Log set, and is not safe for concurrent use.
type Replay struct {
	Log record.LogIdentity
	// Trust, if set, names the leaves whose signatures need not be checked. It is called concurrently.
	Trust func(*schema.Leaf) bool
	// Content, if set, returns a leaf's content, or nil if there is none to be had. It is called
	// concurrently, and not for a blob or a statement.
	Content func(index uint64) ([]byte, error)
	// Each, if set, sees every record that has passed, in order.
	Each func(rules.Entry, record.Record)
	// Wrote, if set, sees what each of them changes in the rule state.
	Wrote func(index uint64, w rules.Write)
	// Sealed, if set, is called after each seal has passed. That is when the replay can be saved.
	Sealed func() error

	Size      uint64 // leaves that have passed
	Records   uint64 // how many of them are not seals
	Unchecked uint64 // how many of those say something that takes their content to check
	Unsigned  int    // how many have no signature

	tree   *tiles.Tree  // the largest that Run was given
	heads  rules.Heads  // one ahead of Size while seal is set
	seal   *rules.Entry // the seal that must come next, if one is due
	latest map[schema.Hash]*head
	state  map[schema.Hash]value

	sealedRoot schema.Hash // of the tree of Size leaves, while Sealed runs
}

// A head is the latest leaf of a history. It has the leaf or, if it comes from a saved replay, the leaf's
// bytes. Most of those are never needed, so they are not parsed beforehand.
type head struct {
	index uint64
	leaf  *schema.Leaf
	data  []byte
}

func (h *head) parse() (*schema.Leaf, error) {
	if h.leaf != nil {
		return h.leaf, nil
	}
	return schema.ParseLeaf(h.data)
}

func (h *head) marshal() ([]byte, error) {
	if h.leaf != nil {
		return h.leaf.Marshal()
	}
	return h.data, nil
}

// A value is part of the rule state, with the index of the leaf that last wrote it.
type value struct {
	index uint64
	data  []byte
}

// Histories returns how many histories have been seen.
func (r *Replay) Histories() int { return len(r.latest) }

// past implements [rules.Past] for one Run.
type past struct {
	*Replay
	ctx  context.Context
	tree *tiles.Tree
}

func (p past) Head(key schema.Hash, _ uint64) (*schema.Leaf, error) { return p.latest[key].parse() }
func (p past) State(key schema.Hash) ([]byte, error)                { return p.state[key].data, nil }

// Leaf reads the log again, which is cheaper than remembering every leaf for the few that are named.
func (p past) Leaf(index uint64) (*schema.Leaf, error) {
	leaves, err := p.tree.Bundle(p.ctx, index/tiles.Width)
	if err != nil {
		return nil, unreadable{err}
	}
	return schema.ParseLeaf(leaves[index%tiles.Width])
}

// An unreadable is a failure to read, which is no violation by the leaf that needed the read.
type unreadable struct{ error }

// Run replays the leaves that tree has beyond Size. A [*rules.Violation] names the
// first that breaks a rule. After any error, Run can be called again.
func (r *Replay) Run(ctx context.Context, tree *tiles.Tree) error {
	if r.tree == nil {
		r.tree = tree
		r.latest = map[schema.Hash]*head{}
		r.state = map[schema.Hash]value{}
	}
	small, large := r.tree, tree
	if small.Size() > large.Size() {
		small, large = large, small
	}
	err := large.CheckHolds(ctx, small.Size(), small.Root())
	if errors.Is(err, tiles.ErrOtherRoot) {
		return fmt.Errorf("the tree of size %d %w the tree of size %d", large.Size(), ErrFork, small.Size())
	}
	if err != nil {
		return err
	}
	r.tree = large
	return tiles.Walk(ctx, tree, r.Size, r.open, past{Replay: r, ctx: ctx, tree: tree}.apply)
}

// A bundle is leaves with their records, up to the first that fails on its own.
type bundle struct {
	entries []rules.Entry
	records []record.Record // nil for a seal
	whole   []bool          // checked against its content
	err     error
}

// open does the work that needs no state, so it runs for several bundles at once.
func (r *Replay) open(first uint64, leaves [][]byte) bundle {
	var b bundle
	b.entries, b.err = rules.Decode(first, leaves)
	b.records = make([]record.Record, len(b.entries))
	b.whole = make([]bool, len(b.entries))
	for i, e := range b.entries {
		var err error
		switch {
		case e.Leaf.Kind == schema.KindSeal:
		case r.Trust != nil && r.Trust(e.Leaf):
			b.records[i], err = kinds.Open(e.Leaf)
		default:
			b.records[i], err = kinds.Verify(e.Leaf)
		}
		if err == nil && r.Content != nil && b.records[i] != nil {
			b.whole[i], err = r.complete(e, b.records[i])
		}
		if err != nil {
			return bundle{entries: b.entries[:i], records: b.records, whole: b.whole, err: blame(e, err)}
		}
	}
	return b
}

// complete checks a record against its content, and reports whether that has checked all that its leaf says.
func (r *Replay) complete(e rules.Entry, rec record.Record) (bool, error) {
	kind, err := kinds.Named(e.Leaf.Kind)
	if err != nil || rec.Header().ContentHash == nil || kind == blob.Kind || rec.Header().Statement != nil {
		return false, err
	}
	content, err := r.Content(e.Index)
	if err != nil {
		return false, unreadable{err}
	} else if content == nil {
		return false, nil
	}
	return kind.NeedsContent(), kinds.Complete(kind, rec, content)
}

func blame(e rules.Entry, err error) error {
	if failure, ok := errors.AsType[unreadable](err); ok {
		return failure.error
	}
	return &rules.Violation{Index: e.Index, Err: err}
}

func (p past) apply(b bundle) error {
	for i, e := range b.entries {
		if err := p.next(e, b.records[i], p); err != nil {
			return blame(e, err)
		}
		if rec := b.records[i]; rec != nil && rec.Header().Unchecked && !b.whole[i] {
			p.Unchecked++
		}
		p.Size++
		if rules.IsSeal(e.Index) && p.Sealed != nil {
			if err := p.passSeal(); err != nil {
				return err
			}
		}
	}
	return b.err
}

// passSeal calls Sealed. It reads the root first, so that a save never waits for the log.
func (p past) passSeal() (err error) {
	if p.sealedRoot, err = p.tree.RootAt(p.ctx, p.Size); err != nil {
		return err
	}
	return p.Sealed()
}

// derive returns the batch that a record makes, if that starts with the very leaf e.
func (r *Replay) derive(e rules.Entry, rec record.Record, past rules.Past) (*rules.Batch, error) {
	if err := rules.CheckPlace(e.Index, e.Leaf); err != nil {
		return nil, err
	}
	batch := rules.NewBatch(r.Log, r.heads, past)
	want, err := batch.Append(rec, e.Leaf.Submitter, e.Leaf.Time)
	if err != nil {
		return nil, fmt.Errorf("the rules refuse it: %w", err)
	}
	if !bytes.Equal(e.Data, want.Data) {
		return nil, rules.ErrDerived
	}
	return batch, nil
}

// next checks that a leaf is the one that the rules make of its record, or the seal that is
// due, and then moves past it. It changes nothing if it fails.
func (r *Replay) next(e rules.Entry, rec record.Record, past rules.Past) error {
	if r.seal != nil {
		if err := cmp.Or(rules.CheckPlace(e.Index, e.Leaf), rules.CheckSeal(e.Leaf, r.seal.Leaf)); err != nil {
			return err
		}
		if !bytes.Equal(e.Data, r.seal.Data) {
			return rules.ErrDerived
		}
		r.seal = nil
		return nil
	}
	batch, err := r.derive(e, rec, past)
	if err != nil {
		_, plainer := r.heads.Next(e.Leaf) // It tells a wrong time, place or link from other wrong bytes.
		return cmp.Or(plainer, err)
	}

	r.heads = batch.Heads
	r.latest[e.Leaf.History().Key()] = &head{index: e.Index, leaf: e.Leaf}
	for _, w := range batch.Writes {
		r.state[w.Key] = value{index: e.Index, data: w.Value}
		if r.Wrote != nil {
			r.Wrote(e.Index, w)
		}
	}
	if len(batch.Entries) > 1 {
		r.seal = &batch.Entries[1]
	}
	if !rec.Header().Signed() {
		r.Unsigned++
	}
	r.Records++
	if r.Each != nil {
		r.Each(e, rec)
	}
	return nil
}
