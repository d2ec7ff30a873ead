package fsck

import (
	"bytes"
	"context"
	"errors"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// recomputed is a source of the store's leaves, with tiles that owe nothing to the store's.
type recomputed struct {
	store *store.Store
	tiles map[tiles.Address][]byte
}

func (r recomputed) Read(ctx context.Context, a tiles.Address) ([]byte, error) {
	if a.Level == tiles.Entries {
		return r.store.Read(context.WithoutCancel(ctx), a) // a cancelled read can cost the connection, and so the snapshot
	}
	return r.tiles[a], nil
}

// checkLeaves builds the tree anew, and reports whether it is the tree head's.
func (c *Check) checkLeaves(ctx context.Context) (sound bool, err error) {
	if index, found, err := c.store.StrayLeaf(ctx, c.Head.Size); err != nil {
		return false, err
	} else if found {
		c.report(Restore, "leaf %d lies beyond the tree of size %d; something other than pinlog has written it", index, c.Head.Size)
	}
	var hashes []schema.Hash
	if err := c.store.Leaves(ctx, 0, c.Head.Size, func(index uint64, leaf []byte) {
		if index == uint64(len(hashes)) {
			hashes = append(hashes, tiles.HashLeaf(leaf))
		}
	}); err != nil {
		return false, err
	}
	source := recomputed{c.store, map[tiles.Address][]byte{}}
	empty, err := tiles.Open(ctx, source, 0, tiles.EmptyRoot, 16)
	if err != nil {
		return false, err
	}
	c.tree, c.tiles = empty.Append(hashes)
	for _, t := range c.tiles {
		source.tiles[t.Address] = t.Data
	}
	if c.tree.Size() == c.Head.Size && c.tree.Root() == c.Head.Root {
		return true, nil
	}
	return false, c.blame(ctx, hashes)
}

// blame finds the first leaf that is not the tree head's. A stored tile may be damaged
// too, so its word counts only if the root vouches for it, or if none does.
func (c *Check) blame(ctx context.Context, hashes []schema.Hash) error {
	stored, err := tiles.Open(ctx, c.store, c.Head.Size, c.Head.Root, 1)
	if err != nil && !errors.Is(err, tiles.ErrCorrupt) {
		return err
	}
	size := uint64(len(hashes))
	suspect := size
	for first := uint64(0); first < size; first += tiles.Width {
		a := tiles.At(0, first/tiles.Width, size)
		tile, err := c.store.Read(ctx, a)
		if err != nil {
			return err
		}
		for i, h := range hashes[first : first+uint64(a.Width)] {
			if bytes.HasPrefix(tile[min(i*len(h), len(tile)):], h[:]) {
				continue
			}
			index := first + uint64(i)
			suspect = min(suspect, index)
			if stored == nil {
				break
			}
			if _, err := stored.LeafHash(ctx, index); err == nil {
				c.report(Restore, "leaf %d has been changed: it does not have the hash that the tree holds", index)
				return nil
			}
			break
		}
	}
	switch {
	case size < c.Head.Size:
		c.report(Restore, "leaf %d is missing", size)
	case suspect < size:
		c.report(Restore, "the leaves do not hash to the tree head; leaf %d is the first that differs from its tile, which is damaged too", suspect)
	default:
		c.report(Restore, "the leaves and their tiles agree, but do not hash to the tree head: it has been changed, or they both have")
	}
	return nil
}

func (c *Check) checkTiles(ctx context.Context) error {
	for _, want := range c.tiles {
		got, err := c.store.Read(ctx, want.Address)
		if err != nil {
			return err
		}
		if bytes.Equal(got, want.Data) {
			continue
		}
		same := 0
		for same < len(got) && got[same] == want.Data[same] {
			same++
		}
		sound := want.Address
		sound.Width = same / len(schema.Hash{})
		c.report(Rebuild, "%s is damaged, first at leaf %d", want.Path(), sound.End())
		break
	}
	return nil
}
