package tiles

import (
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/schema"
)

// The two ways in which a tree can fail to hold a checkpoint.
var (
	// ErrTooShort means that the tree has fewer leaves than the checkpoint. It may be an older copy of the same log.
	ErrTooShort = errors.New("the tree is smaller than the checkpoint")
	// ErrOtherRoot means that the tree had another root at the checkpoint's size, so the two have forked.
	ErrOtherRoot = errors.New("the tree has another root than the checkpoint")
)

// CheckHolds returns nil if the tree holds the checkpoint with this size and root: that
// is, if the tree's first size leaves hash to root. If it does not, the error is
// [ErrTooShort] or [ErrOtherRoot]. Any other error means that a tile could not be read
// or was damaged, and says nothing about the checkpoint.
func (t *Tree) CheckHolds(ctx context.Context, size uint64, root schema.Hash) error {
	if size > t.size {
		return fmt.Errorf("%w: it has size %d, and the checkpoint %d", ErrTooShort, t.size, size)
	}
	ours, err := t.RootAt(ctx, size)
	if err != nil {
		return err
	}
	if ours != root {
		return fmt.Errorf("%w at size %d", ErrOtherRoot, size)
	}
	return nil
}
