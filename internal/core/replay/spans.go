package replay

import (
	"cmp"
	"context"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// A Span is the leaves from one index to another, both included.
type Span struct{ First, Last uint64 }

// Reread passes on the records in some spans of a tree, in order and once each. The spans may
// overlap. It checks no signature, so it is for a tree that has passed a replay.
func Reread(ctx context.Context, tree *tiles.Tree, spans []Span, use func(inquiry.Noted)) error {
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.First, b.First) })
	leaves := &leafReader{tree: tree}
	next := uint64(0)
	for _, span := range spans {
		for next = max(next, span.First); next <= span.Last; next++ {
			if rules.IsSeal(next) {
				continue
			}
			n, err := leaves.read(ctx, next)
			if err != nil {
				return err
			}
			use(n)
		}
	}
	return nil
}

// A leafReader reads single records from a tree, and keeps the last bundle that it has fetched.
type leafReader struct {
	tree   *tiles.Tree
	first  uint64
	bundle [][]byte
}

// read returns the record at an index. It checks no signature.
func (l *leafReader) read(ctx context.Context, index uint64) (inquiry.Noted, error) {
	if index < l.first || index-l.first >= uint64(len(l.bundle)) {
		bundle, err := l.tree.Bundle(ctx, index/tiles.Width)
		if err != nil {
			return inquiry.Noted{}, err
		}
		l.first, l.bundle = index-index%tiles.Width, bundle
	}
	return openLeaf(index, l.bundle[index-l.first])
}

// openLeaf returns the record in a leaf's bytes. It checks no signature.
func openLeaf(index uint64, data []byte) (inquiry.Noted, error) {
	leaf, err := schema.ParseLeaf(data)
	if err != nil {
		return inquiry.Noted{}, &rules.Violation{Index: index, Err: err}
	}
	r, err := kinds.Open(leaf)
	if err != nil {
		return inquiry.Noted{}, &rules.Violation{Index: index, Err: err}
	}
	return inquiry.NewNoted(index, leaf, r), nil
}
