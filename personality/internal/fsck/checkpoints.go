package fsck

import (
	"context"
	"errors"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/datadir"
)

// checkPublished checks the store's published checkpoint, if it has one.
func (c *Check) checkPublished(ctx context.Context) error {
	size, published, err := c.store.Published(ctx)
	if err != nil {
		return err
	}
	if len(published) == 0 && size == 0 {
		return nil
	}
	checkpoint, err := c.policy.OpenSigned(published)
	if err != nil {
		c.unpublish = true
		c.report(Rebuild, "the published checkpoint is damaged: %v", err)
		return nil
	}
	if err := c.checkHolds(ctx, checkpoint, "the published checkpoint"); err != nil {
		return err
	}
	if checkpoint.Size != size && checkpoint.Size <= c.Head.Size {
		c.unpublish = true
		c.report(Rebuild, "the published checkpoint has size %d, but is filed under %d", checkpoint.Size, size)
	}
	return nil
}

// checkLastSigned checks the checkpoint that is recorded outside the store, if there is one.
func (c *Check) checkLastSigned(ctx context.Context, signed []byte) error {
	if len(signed) == 0 {
		return nil
	}
	checkpoint, err := c.policy.OpenLog(signed)
	if err != nil {
		c.report(Restore, "%s is damaged: %v", datadir.SignedFile, err)
		return nil
	}
	return c.checkHolds(ctx, checkpoint, datadir.SignedFile)
}

// checkHolds reports damage if the leaves do not hold a checkpoint. where says where the checkpoint was found.
func (c *Check) checkHolds(ctx context.Context, checkpoint *policy.Checkpoint, where string) error {
	err := c.tree.CheckHolds(ctx, checkpoint.Size, checkpoint.Root)
	switch {
	case errors.Is(err, tiles.ErrTooShort):
		c.report(Recover, "leaf %d is missing: the store has size %[1]d, but %s has size %d", c.Head.Size, where, checkpoint.Size)
	case errors.Is(err, tiles.ErrOtherRoot):
		c.report(Restore, "the first %d leaves are not those that the log signed in %s", checkpoint.Size, where)
	default:
		return err
	}
	return nil
}
