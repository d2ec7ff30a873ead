// Package fsck judges a store by its leaves, and repairs what derives from them.
//
// The leaves count as sound only if they hash to the tree head, that tree holds every
// checkpoint that the log is known to have signed, and a replay of the rules gives their very
// bytes. No repair changes a leaf or the root of a size, so none can make changed leaves pass.
package fsck

import (
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// A Cure is what can be done about a damage.
type Cure int

// The cures.
const (
	Restore        Cure = iota // nothing in this store can repair it
	RestoreContent             // the same, but no proof and no other repair depends on it
	Rebuild
	Recover // the store is sound but lacks leaves that the log has signed
)

// A Damage is the first fault in one part of the store.
type Damage struct {
	Text string
	Cure Cure
}

// A Check is a store that has been read through.
type Check struct {
	Head   store.Head
	Damage []Damage

	store     *store.Store
	policy    *policy.Policy
	tree      *tiles.Tree    // computed from the leaves alone
	tiles     []tiles.Change // all of that tree's
	replay    replay.Replay
	derived   derived
	unpublish bool
}

// Run checks a store, which may be in use. signed is the last checkpoint signed, if
// there is one, and must have been read first. An error means that there is no verdict.
func Run(ctx context.Context, s *store.Store, own *policy.Policy, origin string, signed []byte) (*Check, error) {
	c := &Check{store: s, policy: own, replay: replay.Replay{Log: own.Rules(origin)}}
	return c, s.Frozen(ctx, func() (err error) {
		if fault, err := s.FileDamage(ctx); err != nil {
			return err
		} else if fault != "" {
			c.report(Restore, "the database file is damaged: %s", fault)
		}
		if c.Head, err = s.Head(ctx); err != nil {
			return err
		}
		if sound, err := c.checkLeaves(ctx); err != nil || !sound {
			return err
		}
		if err := c.checkCheckpoints(ctx, signed); err != nil {
			return err
		}
		if err := c.watchReplay(ctx); err != nil {
			return err
		}
		err = c.replay.Run(ctx, c.tree)
		if violation, ok := errors.AsType[*rules.Violation](err); ok && !errors.Is(err, schema.ErrNewer) {
			c.report(Restore, "%v", violation)
			return nil
		} else if err != nil {
			return err
		}
		return errors.Join(c.checkTiles(ctx), c.checkState(ctx), c.checkLookup(ctx), c.checkHeads(ctx), c.checkContent(ctx), c.checkBlobs(ctx))
	})
}

func (c *Check) report(cure Cure, format string, args ...any) {
	c.Damage = append(c.Damage, Damage{fmt.Sprintf(format, args...), cure})
}

func (c *Check) checkCheckpoints(ctx context.Context, signed []byte) error {
	size, published, err := c.store.Published(ctx)
	if err != nil {
		return err
	}
	if len(published) > 0 || size > 0 {
		if checkpoint, err := c.policy.OpenSigned(published); err != nil {
			c.unpublish = true
			c.report(Rebuild, "the published checkpoint is damaged: %v", err)
		} else if err := c.checkHolds(ctx, checkpoint, "the published checkpoint"); err != nil {
			return err
		} else if checkpoint.Size != size && checkpoint.Size <= c.Head.Size {
			c.unpublish = true
			c.report(Rebuild, "the published checkpoint has size %d, but is filed under %d", checkpoint.Size, size)
		}
	}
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
