// Package view reads the log as one process knows it at one durable size: the tree, the head of each
// history, and leaves by index, record id or hash. Its catalog also finds histories by subject and by key.
//
// The store is not trusted. Every leaf and hash that a view returns has been checked against its root.
package view

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// A View is the log at one size. It is immutable and safe for concurrent use.
type View struct {
	Tree  *tiles.Tree
	Heads rules.Heads

	store *store.Store
	index *Index
	turn  func(context.Context) error // see TakingTurns; usually nil
}

// TakingTurns returns the same view, for a read that must let others have a turn. It calls
// turn before it reads each leaf, and gives up on an error. It is as safe for concurrent use as turn is.
func (v *View) TakingTurns(turn func(context.Context) error) *View {
	taking := *v
	taking.turn = turn
	return &taking
}

// Size returns the number of leaves.
func (v *View) Size() uint64 { return v.Tree.Size() }

// Head returns the view's size and root.
func (v *View) Head() store.Head { return store.Head{Size: v.Tree.Size(), Root: v.Tree.Root()} }

// Leaf returns the leaf at index, or [fs.ErrNotExist].
func (v *View) Leaf(ctx context.Context, index uint64) (rules.Entry, error) {
	if v.turn != nil {
		if err := v.turn(ctx); err != nil {
			return rules.Entry{}, err
		}
	}
	want, err := v.Tree.LeafHash(ctx, index)
	if err != nil {
		return rules.Entry{}, err
	}
	data, err := v.store.Leaf(ctx, index)
	if err != nil {
		return rules.Entry{}, err
	}
	if tiles.HashLeaf(data) != want {
		return rules.Entry{}, fmt.Errorf("the stored leaf %d %w", index, tiles.ErrCorrupt)
	}
	leaf, err := schema.ParseLeaf(data)
	return rules.Entry{Index: index, Leaf: leaf, Data: data}, err
}

// ByID returns the leaf of the record with this id, or [fs.ErrNotExist].
func (v *View) ByID(ctx context.Context, id schema.Hash) (rules.Entry, error) {
	return v.find(ctx, id, func(e rules.Entry) bool { return e.Leaf.Kind != schema.KindSeal && e.Leaf.ID == id })
}

// ByHash returns the leaf with this leaf hash, or [fs.ErrNotExist].
func (v *View) ByHash(ctx context.Context, hash schema.Hash) (rules.Entry, error) {
	return v.find(ctx, hash, func(e rules.Entry) bool { return tiles.HashLeaf(e.Data) == hash })
}

// find returns the leaf that matches. It says that there is none only if the index covers every leaf.
func (v *View) find(ctx context.Context, hash schema.Hash, matches func(rules.Entry) bool) (rules.Entry, error) {
	e, missing := v.findIndexed(ctx, hash, matches)
	if !errors.Is(missing, fs.ErrNotExist) {
		return e, missing
	}
	recalled, err := v.index.recall(ctx, v.Tree)
	if err != nil {
		return rules.Entry{}, err
	}
	if !recalled {
		return rules.Entry{}, missing
	}
	return v.findIndexed(ctx, hash, matches)
}

func (v *View) findIndexed(ctx context.Context, hash schema.Hash, matches func(rules.Entry) bool) (rules.Entry, error) {
	candidates, err := v.index.candidates(ctx, hash)
	if err != nil {
		return rules.Entry{}, err
	}
	for _, index := range candidates {
		if index >= v.Size() {
			continue
		}
		if e, err := v.Leaf(ctx, index); err != nil || matches(e) {
			return e, err
		}
	}
	return rules.Entry{}, fmt.Errorf("the log has no such leaf: %w", fs.ErrNotExist)
}

// An Extension is a view with more leaves, which are not known to be durable.
type Extension struct {
	Head  store.Head
	Tiles []tiles.Change

	view    View
	entries []rules.Entry
	hashes  []schema.Hash
}

// Extend hashes the entries that lead from v to heads.
func (v *View) Extend(heads rules.Heads, entries []rules.Entry) *Extension {
	x := &Extension{view: *v, entries: entries, hashes: make([]schema.Hash, len(entries))}
	for i, e := range entries {
		x.hashes[i] = tiles.HashLeaf(e.Data)
	}
	x.view.Heads = heads
	x.view.Tree, x.Tiles = v.Tree.Append(x.hashes)
	x.Head = x.view.Head()
	return x
}

// Durable returns the extended view, and adds its leaves to the index. Call it only once the store
// holds the extension, and for extensions in log order.
func (x *Extension) Durable() *View {
	x.view.index.add(x.entries, x.hashes)
	return new(x.view)
}

// ErrDiverged marks a store that no longer holds the tree that this process has seen in it.
var ErrDiverged = errors.New("the store has been restored or rewritten")

// Follow returns the view at a head that the store has reached through another
// replica, or through a commit that seemed to fail.
func (v *View) Follow(ctx context.Context, head store.Head) (*View, error) {
	if head == v.Head() {
		return v, nil
	}
	if head.Size <= v.Size() {
		return nil, fmt.Errorf("%w: its tree has size %d, and is not the tree of size %d that it held", ErrDiverged, head.Size, v.Size())
	}
	if next := v.followNearby(ctx, head); next != nil {
		return next, nil
	}
	tree, err := tiles.Open(ctx, v.store, head.Size, head.Root, 1)
	if err != nil {
		return nil, err
	}
	err = tree.CheckHolds(ctx, v.Size(), v.Tree.Root())
	if errors.Is(err, tiles.ErrOtherRoot) {
		return nil, fmt.Errorf("%w: its tree of size %d does not extend the tree of size %d that it held", ErrDiverged, head.Size, v.Size())
	}
	if err != nil {
		return nil, err
	}
	next := &View{Tree: tree.Sharing(v.Tree), Heads: v.Heads, store: v.store, index: v.index}
	return next, next.advance(ctx, nil)
}

// nearby is the most leaves that followNearby reads.
const nearby = 4096

// followNearby reads the new leaves in one query, and appends them to v's own tree. That is quick, which matters
// because the other replicas are waiting for the lock. If the result is not the head, it returns nil, and Follow
// then finds out why.
func (v *View) followNearby(ctx context.Context, head store.Head) *View {
	if head.Size-v.Size() > nearby {
		return nil
	}
	var leaves [][]byte
	if v.store.Leaves(ctx, v.Size(), head.Size, func(_ uint64, leaf []byte) { leaves = append(leaves, bytes.Clone(leaf)) }) != nil {
		return nil
	}
	entries, err := rules.Decode(v.Size(), leaves)
	if err != nil {
		return nil
	}
	heads := v.Heads
	for _, e := range entries {
		heads, err = heads.Next(e.Leaf)
		if err != nil {
			return nil
		}
	}
	if extension := v.Extend(heads, entries); extension.Head == head {
		return extension.Durable()
	}
	return nil
}

// errEnough ends a walk early.
var errEnough = errors.New("enough")

// HeadsAt returns the heads at an earlier size than the view's, given those at a still earlier one.
func (v *View) HeadsAt(ctx context.Context, heads rules.Heads, size uint64) (rules.Heads, error) {
	if size == v.Size() {
		return v.Heads, nil
	}
	err := rules.Walk(ctx, v.Tree, heads.Size, func(entries []rules.Entry) (err error) {
		for _, e := range entries {
			if heads.Size == size {
				return errEnough
			}
			if heads, err = heads.Next(e.Leaf); err != nil {
				return &rules.Violation{Index: e.Index, Err: err}
			}
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return heads, err
}

// advance brings the heads and the index up to the tree's size. If each is not nil, it is called with
// the heads after every leaf.
func (v *View) advance(ctx context.Context, each func(rules.Heads)) error {
	return rules.Walk(ctx, v.Tree, v.Heads.Size, func(entries []rules.Entry) (err error) {
		hashes := make([]schema.Hash, len(entries))
		for i, e := range entries {
			if v.Heads, err = v.Heads.Next(e.Leaf); err != nil {
				return &rules.Violation{Index: e.Index, Err: err}
			}
			hashes[i] = tiles.HashLeaf(e.Data)
			if each != nil {
				each(v.Heads)
			}
		}
		v.index.add(entries, hashes)
		return nil
	})
}
