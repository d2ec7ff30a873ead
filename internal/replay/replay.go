// Package replay rebuilds a log from its records with the sequencer's own rules,
// and demands the very bytes that the log holds. Its memory grows with the
// histories and their rule state, not with the leaves.
package replay

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/internal/tiles"
	"example.com/pinlog/schema"
)

// ErrFork marks a tree that does not extend the one replayed so far.
var ErrFork = errors.New("is not an extension of")

// A Replay is a log replayed up to some size. The zero value starts at the
// beginning and checks every signature. It is not safe for concurrent use.
type Replay struct {
	// Trust, if set, names the leaves whose signatures need not be checked. It is called concurrently.
	Trust func(*schema.Leaf) bool
	// Each, if set, sees every record that has passed, in order.
	Each func(rules.Entry, record.Record)

	Size      uint64 // leaves that have passed
	Records   uint64 // how many of them are not seals
	Unchecked uint64 // how many of those say something that takes their content to check

	tree   *tiles.Tree // the largest that Run was given
	heads  rules.Heads // one ahead of Size while seal is set
	seal   *rules.Entry
	latest map[schema.Hash]*schema.Leaf
	state  map[schema.Hash][]byte
}

// Histories returns how many histories have been seen.
func (r *Replay) Histories() int { return len(r.latest) }

// Head implements [rules.Past].
func (r *Replay) Head(key schema.Hash, _ uint64) (*schema.Leaf, error) { return r.latest[key], nil }

// State implements [rules.Past].
func (r *Replay) State(key schema.Hash) ([]byte, error) { return r.state[key], nil }

// Run replays the leaves that tree has beyond Size. A [*rules.Violation] names the
// first that breaks a rule. After any error, Run can be called again.
func (r *Replay) Run(ctx context.Context, tree *tiles.Tree) error {
	if r.tree == nil {
		r.tree, r.latest, r.state = tree, map[schema.Hash]*schema.Leaf{}, map[schema.Hash][]byte{}
	}
	small, large := r.tree, tree
	if small.Size() > large.Size() {
		small, large = large, small
	}
	root, err := large.RootAt(ctx, small.Size())
	if err != nil {
		return err
	}
	if root != small.Root() {
		return fmt.Errorf("the tree of size %d %w the tree of size %d", large.Size(), ErrFork, small.Size())
	}
	r.tree = large
	return tiles.Walk(ctx, tree, r.Size, r.open, r.apply)
}

// A bundle is leaves with their records, up to the first that fails on its own.
type bundle struct {
	entries []rules.Entry
	records []record.Record // nil for a seal
	err     error
}

// open does the work that needs no state, so it runs for several bundles at once.
func (r *Replay) open(first uint64, leaves [][]byte) bundle {
	var b bundle
	b.entries, b.err = rules.Decode(first, leaves)
	b.records = make([]record.Record, len(b.entries))
	for i, e := range b.entries {
		var err error
		switch {
		case e.Leaf.Kind == schema.KindSeal:
		case r.Trust != nil && r.Trust(e.Leaf):
			b.records[i], err = kinds.Open(e.Leaf)
		default:
			b.records[i], err = kinds.Verify(e.Leaf)
		}
		if err != nil {
			return bundle{b.entries[:i], b.records, &rules.Violation{Index: e.Index, Err: err}}
		}
	}
	return b
}

func (r *Replay) apply(b bundle) error {
	for i, e := range b.entries {
		if err := r.next(e, b.records[i]); err != nil {
			return &rules.Violation{Index: e.Index, Err: err}
		}
		r.Size++
	}
	return b.err
}

// next changes nothing if it fails.
func (r *Replay) next(e rules.Entry, rec record.Record) error {
	if r.seal != nil {
		switch {
		case rec != nil:
			return errors.New("it is a record where a seal must be")
		case e.Leaf.Heads != r.seal.Leaf.Heads:
			return fmt.Errorf("the seal has the root %s, but the leaves before it give %s", e.Leaf.Heads, r.seal.Leaf.Heads)
		case !bytes.Equal(e.Data, r.seal.Data):
			return errors.New("the seal's time is not that of the leaf before it")
		}
		r.seal = nil
		return nil
	}
	if _, err := r.heads.Next(e.Leaf); err != nil {
		return err
	}
	batch := rules.NewBatch(r.heads, r)
	want, err := batch.Append(rec, e.Leaf.Submitter, e.Leaf.Time)
	if err != nil {
		return fmt.Errorf("the rules refuse it: %w", err)
	}
	if !bytes.Equal(e.Data, want.Data) {
		return rules.ErrDerived
	}

	r.heads, r.latest[e.Leaf.History().Key()] = batch.Heads, e.Leaf
	for _, w := range batch.Writes {
		r.state[w.Key] = w.Value
	}
	if len(batch.Entries) > 1 {
		r.seal = &batch.Entries[1]
	}
	if rec.Header().Unchecked {
		r.Unchecked++
	}
	if r.Records++; r.Each != nil {
		r.Each(e, rec)
	}
	return nil
}
