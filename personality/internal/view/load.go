package view

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
)

// cacheTiles holds the leaf hashes of a million leaves, in 64 MiB, if proofs ask for them all.
const cacheTiles = 4096

// Load returns the view of the store's tree, and the heads at an earlier size,
// the published one. It reads only the leaves that are not yet published or indexed.
func Load(ctx context.Context, s *store.Store, index *Index, published uint64) (*View, rules.Heads, error) {
	// In this order, so that no row is newer than the tree if another replica is writing.
	indexed, indexedErr := s.Indexed(ctx)
	rows, rowsErr := s.Heads(ctx)
	head, headErr := s.Head(ctx)
	if err := errors.Join(indexedErr, rowsErr, headErr, s.CheckEnd(ctx)); err != nil {
		return nil, rules.Heads{}, err
	}
	tree, err := tiles.Open(ctx, s, head.Size, head.Root, cacheTiles)
	if err != nil {
		return nil, rules.Heads{}, err
	}
	if indexed > head.Size {
		return nil, rules.Heads{}, fmt.Errorf("the look-up tables, which cover %d leaves, %w", indexed, errDerived)
	}
	index.start(indexed)

	v := &View{Tree: tree, store: s, index: index}
	if v.Heads, err = v.rewind(ctx, rows, rules.TailStart(min(indexed, published))); err != nil {
		return nil, rules.Heads{}, err
	}
	atPublished := v.Heads
	err = v.advance(ctx, func(h rules.Heads) {
		if h.Size == published {
			atPublished = h
		}
	})
	return v, atPublished, err
}

var errDerived = errors.New("do not match the leaves")

// rewind returns the heads at a size that ends with a seal. A row of the heads
// table may be later than that, but then its history has a leaf from that size
// on, and the first such leaf points to the head that is wanted.
func (v *View) rewind(ctx context.Context, rows []headmap.Entry, size uint64) (rules.Heads, error) {
	if size == 0 {
		return rules.Heads{}, nil
	}
	previous := map[schema.Hash]*uint64{}
	if err := rules.Walk(ctx, v.Tree, size, func(entries []rules.Entry) error {
		for _, e := range entries {
			key := e.Leaf.History().Key()
			if _, seen := previous[key]; !seen {
				previous[key] = e.Leaf.Previous
			}
		}
		return nil
	}); err != nil {
		return rules.Heads{}, err
	}
	rows = slices.DeleteFunc(rows, func(row headmap.Entry) bool {
		_, later := previous[row.Key]
		return later
	})
	for key, index := range previous {
		if index != nil {
			rows = append(rows, headmap.Entry{Key: key, Index: *index})
		}
	}

	seal, err := v.Leaf(ctx, size-1)
	if err != nil {
		return rules.Heads{}, err
	}
	heads := rules.Heads{Size: size, Time: seal.Leaf.Time, Sealed: headmap.Map{}.With(rows...)}
	if heads.Sealed.Root() != seal.Leaf.Heads {
		return rules.Heads{}, fmt.Errorf("the stored heads at the seal at index %d %w", seal.Index, errDerived)
	}
	return heads, nil
}
