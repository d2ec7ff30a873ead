package personality

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/fsck"
)

// Recover rolls the restored log in c.Dir, which must be stopped, forward from an export of it,
// given as a directory or a URL. It returns the size before and after. The export's leaves
// must pass the rules, and its erasures take effect on the restored content. After a failure
// it can be run again. If the log is known to have signed more than the export holds, the
// error is [ErrDamaged], and the log goes on refusing to sign.
func Recover(ctx context.Context, c Config, export string) (before, after uint64, err error) {
	dir := datadir.Dir(c.Dir)
	source, err := remote.Open(export, nil)
	if err != nil {
		return 0, 0, err
	}
	if err := inspectAlone(ctx, c, func(in inspection) error {
		before = in.Head.Size
		if in.Needs(fsck.Restore, fsck.Rebuild) != nil {
			return verdict(in.Check)
		}
		checkpoint, tree, err := in.openExport(ctx, source)
		if err != nil {
			return fmt.Errorf("%s: %w", export, err)
		}
		if err := in.checkNotStale(ctx, dir, checkpoint.Size); err != nil {
			return fmt.Errorf("%s: %w", export, err)
		}
		if err := in.remember(ctx, dir, checkpoint, tree); err != nil {
			return err
		}
		if err := in.RollForward(ctx, tree); err != nil {
			return fmt.Errorf("rolling forward from %s stopped at size %d: %w", export, in.Head.Size, err)
		}
		return in.store.Publish(ctx, checkpoint.Size, checkpoint.Note)
	}); err != nil {
		return before, before, err
	}
	if err := inspect(ctx, c, func(in inspection) error {
		after = in.Head.Size
		if in.Needs(fsck.Restore, fsck.Rebuild, fsck.Recover) != nil {
			return verdict(in.Check)
		}
		return nil
	}); err != nil {
		return before, after, err
	}
	if err := os.Remove(dir.Path(datadir.BackupFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return before, after, err
	}
	return before, after, nil
}

// openExport returns an export's checkpoint and tree, if the log signed it and it agrees with the
// store.
func (in inspection) openExport(ctx context.Context, source *remote.Server) (*policy.Checkpoint, *tiles.Tree, error) {
	note, err := source.Checkpoint(ctx)
	if err != nil {
		return nil, nil, err
	}
	checkpoint, err := in.policy.OpenSigned(note)
	if err != nil {
		return nil, nil, err
	}
	tree, err := tiles.Open(ctx, source, checkpoint.Size, checkpoint.Root, 64)
	if err != nil {
		return nil, nil, err
	}
	err = in.CheckAgrees(ctx, tree)
	if errors.Is(err, tiles.ErrOtherRoot) {
		err = fmt.Errorf("its tree of size %d and the store's of size %d differ, so the log has forked already", tree.Size(), in.Head.Size)
	}
	return checkpoint, tree, err
}

// checkNotStale refuses an export that is older than the backup, since it cannot show what was signed after that.
func (in inspection) checkNotStale(ctx context.Context, dir datadir.Dir, size uint64) error {
	if _, err := os.Stat(dir.Path(datadir.BackupFile)); errors.Is(err, fs.ErrNotExist) || len(in.signed) > 0 {
		return nil
	}
	published, _, err := in.store.Published(ctx)
	if err == nil && size < published {
		err = fmt.Errorf("it has size %d, so it is older than the backup, which had published size %d; give a newer export, or add the old %s", size, published, datadir.SignedFile)
	}
	return err
}

// remember records the export's checkpoint as the last one signed, unless a later one is recorded. It
// is called before the first leaf is added, so that a recovery that is cut short leaves a log that
// signs nothing.
func (in inspection) remember(ctx context.Context, dir datadir.Dir, checkpoint *policy.Checkpoint, tree *tiles.Tree) error {
	if len(in.signed) > 0 {
		last, err := in.policy.OpenLog(in.signed)
		if err != nil {
			return err
		}
		err = tree.CheckHolds(ctx, last.Size, last.Root)
		switch {
		case errors.Is(err, tiles.ErrTooShort):
			return nil // the recorded checkpoint is the later one, so it stays
		case errors.Is(err, tiles.ErrOtherRoot):
			return fmt.Errorf("the export does not hold the tree of size %d in %s, so the log has forked already", last.Size, datadir.SignedFile)
		case err != nil:
			return err
		}
	}
	signed, _, err := dir.OpenSigned()
	if err != nil {
		return err
	}
	return errors.Join(signed.Record(checkpoint.Plain()), signed.Close())
}
