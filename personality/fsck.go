package personality

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/fsck"
	"example.com/pinlog/personality/internal/store"
)

// ErrDamaged marks a store that is not what its leaves and the log's checkpoints say it must be.
var ErrDamaged = errors.New("the log is damaged")

// Fsck checks everything that the log in c.Dir stores, and returns its size. The log may be running.
// An error that is [ErrDamaged] has a line for each damaged part, with the first leaf affected.
func Fsck(ctx context.Context, c Config) (size uint64, err error) {
	err = inspect(ctx, c, func(in inspection) error {
		size = in.Head.Size
		return verdict(in.Check)
	})
	return size, err
}

// Rebuild writes anew all that derives from the leaves of a stopped log, and then is [Fsck].
// If the leaves themselves are not those that the log committed and signed, it writes nothing.
func Rebuild(ctx context.Context, c Config) (size uint64, err error) {
	if err := inspectAlone(ctx, c, func(in inspection) error {
		if done, err := in.Rebuild(ctx); err != nil || done {
			return err
		}
		return verdict(in.Check)
	}); err != nil {
		return 0, err
	}
	return Fsck(ctx, c)
}

// An inspection is a checked store that is still open, with the policy and the last signed checkpoint
// that it was checked against.
type inspection struct {
	*fsck.Check
	store  *store.Store
	policy *policy.Policy
	signed []byte
}

// inspect checks the log in c.Dir, which may be running, and passes the result to use.
func inspect(ctx context.Context, c Config, use func(inspection) error) (err error) {
	dir := datadir.Dir(c.Dir)
	key, s, err := openStore(ctx, c)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	in := inspection{store: s}
	if in.policy, err = readPolicy(dir, key); err != nil {
		return err
	}
	if in.signed, err = dir.ReadSigned(); err != nil {
		return err
	}
	if in.Check, err = fsck.Run(ctx, s, in.policy, key.Origin, in.signed); err != nil {
		return err
	}
	return use(in)
}

// inspectAlone is like inspect, but locks the directory first, so that use may repair the store.
func inspectAlone(ctx context.Context, c Config, use func(inspection) error) error {
	if !datadir.Dir(c.Dir).Has(datadir.KeyFile) { // so that the lock does not create a mistyped directory
		return inspect(ctx, c, use)
	}
	unlock, err := datadir.Dir(c.Dir).LockAlone()
	if err != nil {
		return err
	}
	return errors.Join(inspect(ctx, c, use), unlock())
}

// verdict returns nil for a sound store, and otherwise an [ErrDamaged] that lists the damage and says
// what to do.
func verdict(check *fsck.Check) error {
	var lines []string
	for _, d := range check.Damage {
		lines = append(lines, d.Text)
	}
	switch {
	case lines == nil:
		return nil
	case check.Needs(fsck.Restore) != nil:
		lines = append(lines, "No rebuild can repair this. Restore a backup, and roll it forward with `pinlog recover`.")
	case check.Needs(fsck.Rebuild) != nil:
		lines = append(lines, "The leaves are sound. Stop the log, and run `pinlog fsck --rebuild`.")
	case check.Needs(fsck.Recover) != nil:
		lines = append(lines, "Put the newer store back, or roll this one forward with `pinlog recover`.")
	default:
		lines = append(lines, "The leaves are sound and every proof holds, but only a backup has the content as it was.")
	}
	return fmt.Errorf("%w:\n%s", ErrDamaged, strings.Join(lines, "\n"))
}
