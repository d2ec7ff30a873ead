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
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// A Cure is what can be done about a damage.
type Cure int

// The cures.
const (
	Restore        Cure = iota // nothing in this store can repair it
	RestoreContent             // the same, but no proof and no other repair depends on it
	Rebuild                    // it can be derived again from the leaves
	Recover                    // the store is sound but lacks leaves that the log has signed
)

// A Damage is the first fault in one part of the store.
type Damage struct {
	Text string
	Cure Cure
}

// A Check is the result of reading a whole store. It keeps what a repair needs, and is not safe for
// concurrent use.
type Check struct {
	Head   store.Head
	Damage []Damage

	store     *store.Store
	policy    *policy.Policy
	tree      *tiles.Tree    // computed from the leaves alone
	tiles     []tiles.Change // all of that tree's
	replay    replay.Replay
	derived   derived
	unpublish bool // The published checkpoint is damaged, so a rebuild must forget it.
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
		if err := c.checkPublished(ctx); err != nil {
			return err
		}
		if err := c.checkLastSigned(ctx, signed); err != nil {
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
		return errors.Join(c.checkTiles(ctx), c.checkState(ctx), c.checkLookup(ctx), c.checkHeads(ctx), c.checkCatalog(ctx),
			c.checkContent(ctx), c.checkBlobs(ctx))
	})
}

func (c *Check) report(cure Cure, format string, args ...any) {
	c.Damage = append(c.Damage, Damage{fmt.Sprintf(format, args...), cure})
}
