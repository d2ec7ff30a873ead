package tiles

import (
	"context"
	"fmt"
	"io/fs"
	"runtime"
	"sync"
)

// Bundle returns the leaves that this tree has in one bundle.
func (t *Tree) Bundle(ctx context.Context, index uint64) ([][]byte, error) {
	return t.bundle(ctx, At(Entries, index, t.size))
}

func (t *Tree) bundle(ctx context.Context, a Address) ([][]byte, error) {
	hashes, err := t.tile(ctx, 0, a.Index)
	if err != nil {
		return nil, err
	}
	return fetch(ctx, t.source, a, func(data []byte, width int) ([][]byte, error) {
		leaves, err := splitBundle(data)
		if err != nil {
			return nil, fmt.Errorf("%s %w, and so %w", a.Path(), err, ErrMalformed)
		}
		if len(leaves) != width {
			return nil, fmt.Errorf("%s has %d leaves, and so %w", a.Path(), len(leaves), ErrMalformed)
		}
		leaves = leaves[:a.Width]
		for i, leaf := range leaves {
			if HashLeaf(leaf) == hashes.node(0, uint64(i)) {
				continue
			}
			if isText(data) { // A page can have just the length that its first two characters spell.
				return nil, fmt.Errorf("%s is text, and so %w", a.Path(), ErrMalformed)
			}
			return nil, fmt.Errorf("leaf %d in %s %w", a.Index*Width+uint64(i), a.Path(), ErrCorrupt)
		}
		return leaves, nil
	})
}

// Read returns a tile or bundle of this or any earlier size, so a Tree is a
// [Storage] that serves only what it has checked.
func (t *Tree) Read(ctx context.Context, a Address) ([]byte, error) {
	if a.Width > At(a.Level, a.Index, t.size).Width {
		return nil, fmt.Errorf("%s: %w", a.Path(), fs.ErrNotExist)
	}
	if a.Level != Entries {
		tile, err := t.tile(ctx, a.Level, a.Index)
		if err != nil {
			return nil, err
		}
		return tile.bytes(a.Width), nil
	}
	leaves, err := t.bundle(ctx, a)
	var data []byte
	for _, leaf := range leaves {
		data = AppendLeaf(data, leaf)
	}
	return data, err
}

// Walk streams the leaves from an index to the end of the tree, a bundle at a
// time. It calls prepare for several bundles at once, and use for each result in
// log order. It stops at the first error in that order.
func Walk[T any](ctx context.Context, t *Tree, from uint64, prepare func(first uint64, leaves [][]byte) T, use func(T) error) error {
	type result struct {
		value T
		err   error
	}
	var (
		running sync.WaitGroup
		pending []chan result
	)
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ahead := min(2*runtime.GOMAXPROCS(0)+2, 32) // enough to keep the cores busy while some wait for the source
	for from < t.size || len(pending) > 0 {
		for ; from < t.size && len(pending) < ahead; from += Width - from%Width {
			first, done := from, make(chan result, 1)
			pending = append(pending, done)
			running.Go(func() {
				leaves, err := t.Bundle(ctx, first/Width)
				if err != nil {
					done <- result{err: err}
					return
				}
				done <- result{value: prepare(first, leaves[first%Width:])}
			})
		}
		r := <-pending[0]
		pending = pending[1:]
		if r.err != nil {
			return r.err
		}
		if err := use(r.value); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Check reads every tile and bundle, and so checks them against the root.
func (t *Tree) Check(ctx context.Context) error {
	return Walk(ctx, t, 0, func(uint64, [][]byte) struct{} { return struct{}{} }, func(struct{}) error { return nil })
}
