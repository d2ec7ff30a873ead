package fsck

import (
	"context"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// Needs returns the first damage with one of these cures, or nil.
func (c *Check) Needs(cures ...Cure) *Damage {
	if i := slices.IndexFunc(c.Damage, func(d Damage) bool { return slices.Contains(cures, d.Cure) }); i >= 0 {
		return &c.Damage[i]
	}
	return nil
}

// Rebuild writes anew all that derives from the leaves. If the leaves themselves are damaged, it
// writes nothing and reports false.
func (c *Check) Rebuild(ctx context.Context) (done bool, err error) {
	if c.Needs(Restore) != nil {
		return false, nil
	}
	commit := &store.Commit{Head: c.Head, Tiles: c.tiles, Erase: c.derived.erased}
	for key, v := range c.derived.state {
		commit.Writes = append(commit.Writes, rules.Write{Key: key, Value: v.data})
	}
	rebuild := c.store.Rebuild
	if c.unpublish {
		rebuild = c.store.RebuildAndUnpublish
	}
	if err := rebuild(ctx, commit); err != nil {
		return false, err
	}
	return true, c.finish(ctx)
}

// finish has the look-up tables written by the code that always writes them, and removes the last copies of erased content.
func (c *Check) finish(ctx context.Context) error {
	index := view.NewIndex(c.store)
	v, _, err := view.Load(ctx, c.store, index, 0)
	if err != nil {
		return err
	}
	if err := index.Flush(ctx); err != nil {
		return err
	}
	if err := c.dropShadows(ctx, v); err != nil {
		return err
	}
	return c.store.ScrubOrGiveUp(ctx)
}

// dropShadows deletes the drafts that erased entries hide, which a restored store may still have.
func (c *Check) dropShadows(ctx context.Context, v *view.View) error {
	var shadows []store.Shadow
	for _, id := range c.derived.erased {
		e, err := v.ByID(ctx, id)
		if err != nil {
			return err
		}
		shadows, err = view.AppendShadow(shadows, e.Leaf)
		if err != nil {
			return err
		}
	}
	return c.store.Append(ctx, func(_ context.Context, head store.Head) (*store.Commit, error) {
		return &store.Commit{Head: head, Shadows: shadows}, nil
	})
}

// CheckAgrees returns [tiles.ErrOtherRoot] unless a tree and the store's are the same as far as both go.
func (c *Check) CheckAgrees(ctx context.Context, tree *tiles.Tree) error {
	if tree.Size() < c.tree.Size() {
		return c.tree.CheckHolds(ctx, tree.Size(), tree.Root())
	}
	return tree.CheckHolds(ctx, c.tree.Size(), c.tree.Root())
}

// stepLeaves is the most that one commit of a recovery adds. Each ends with a seal, as a batch that gets that far would.
const stepLeaves = 16 * tiles.Width

// RollForward appends the leaves that a signed tree has beyond a sound store's, once they have passed
// the replay. Each step is an ordinary commit, so after a failure a new Check can go on from there.
func (c *Check) RollForward(ctx context.Context, to *tiles.Tree) error {
	var commit *store.Commit
	c.replay.Wrote = func(_ uint64, w rules.Write) { commit.Writes = append(commit.Writes, w) }
	c.replay.Each = func(_ rules.Entry, r record.Record) { commit.Erase = appendErased(commit.Erase, r) }
	for c.Head.Size < to.Size() {
		commit = &store.Commit{Before: c.tree}
		if err := c.step(ctx, to, commit); err != nil {
			return err
		}
		if err := c.store.Append(ctx, func(_ context.Context, head store.Head) (*store.Commit, error) {
			if head != c.Head {
				return nil, fmt.Errorf("the store has grown to size %d meanwhile; stop every replica first", head.Size)
			}
			return commit, nil
		}); err != nil {
			return err
		}
		c.Head = commit.Head
		c.derived.erased = append(c.derived.erased, commit.Erase...)
	}
	return c.finish(ctx)
}

// step fills in the next commit.
func (c *Check) step(ctx context.Context, to *tiles.Tree, commit *store.Commit) error {
	size := min(rules.TailStart(c.Head.Size)+stepLeaves, to.Size())
	root, err := to.RootAt(ctx, size)
	if err != nil {
		return err
	}
	tree, err := tiles.Open(ctx, to, size, root, 16)
	if err != nil {
		return err
	}
	if err := c.replay.Run(ctx, tree); err != nil {
		return err
	}
	var hashes []schema.Hash
	if err := rules.Walk(ctx, tree, c.Head.Size, func(entries []rules.Entry) error {
		for _, e := range entries {
			commit.Entries = append(commit.Entries, e)
			hashes = append(hashes, tiles.HashLeaf(e.Data))
		}
		return nil
	}); err != nil {
		return err
	}
	_, commit.Tiles = c.tree.Append(hashes)
	commit.Head = store.Head{Size: size, Root: root}
	c.tree = tree
	return nil
}
