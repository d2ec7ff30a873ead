package store

import (
	"bytes"
	"errors"
	"slices"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// check computes a commit's tiles and root a second time, from the very bytes to be stored.
// One bit that flips in memory would otherwise be signed, and no repair can take a signature back.
func (c *Commit) check() error {
	if len(c.Entries) == 0 {
		return nil
	}
	hashes := make([]schema.Hash, len(c.Entries))
	for i, e := range c.Entries {
		hashes[i] = tiles.HashLeaf(e.Data)
	}
	tree, changes := c.Before.Append(hashes)
	sameHead := c.Head == Head{Size: tree.Size(), Root: tree.Root()}
	sameTiles := slices.EqualFunc(c.Tiles, changes, func(a, b tiles.Change) bool {
		return a.Address == b.Address && bytes.Equal(a.Data, b.Data)
	})
	if !sameHead || !sameTiles {
		return errors.New("hashing a commit twice gave two results, so it is not stored; suspect this machine's memory")
	}
	return nil
}
