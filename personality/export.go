package personality

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/store"
)

// ExportOptions say where and for how long to export.
type ExportOptions struct {
	// Out is the directory to write. If it holds an earlier export, only what is new is added.
	Out string
	// Follow, if set, is how often to look for a new checkpoint, until the context ends.
	Follow time.Duration
	// Exported, if set, is called with the size that Out has reached, at first and whenever it grows.
	Exported func(size uint64)
	// Trouble, if set, is told of each failure after which an export with Follow goes on.
	Trouble func(cause error)
}

// Export writes the published part of the log in c.Dir as a static C2SP
// tlog-tiles directory. The log may be running. The checkpoint is written last,
// so the directory is whole at every moment. It holds leaves only, never content.
//
// With opts.Follow, it waits out a database that is away, also at the start, and any failure to read or write.
func Export(ctx context.Context, c Config, opts ExportOptions) (err error) {
	key, s, err := opts.awaitStore(ctx, c)
	if err != nil && opts.Follow > 0 && ctx.Err() != nil {
		return nil
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	own, err := readPolicy(datadir.Dir(c.Dir), key)
	if err != nil {
		return err
	}
	if datadir.Dir(opts.Out).Has(datadir.KeyFile) {
		return fmt.Errorf("%s holds a private key, and an export is made to be served; choose another directory", opts.Out)
	}
	if err := durable.MkdirAll(opts.Out, 0o755); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(opts.Out, ".lock"))
	if ok, err := lock.TryLock(); err != nil {
		return err
	} else if !ok {
		return fmt.Errorf("another export is writing to %s", opts.Out)
	}
	defer func() { err = errors.Join(err, lock.Close()) }()

	if opts.Follow > 0 {
		return opts.follow(ctx, s, own)
	}
	current, err := export(ctx, s, own, opts.Out)
	if err != nil {
		return err
	}
	opts.announce(current)
	return nil
}

var (
	errUnpublished = errors.New("the log has published no checkpoint yet; run `pinlog serve` first")
	errOtherExport = errors.New("is not an earlier export of this log, and is left as it is")
)

// export brings out up to date, and returns the published checkpoint that it then has.
func export(ctx context.Context, s *store.Store, own *policy.Policy, out string) (*policy.Checkpoint, error) {
	published, err := exportPublished(ctx, s, own, out)
	if err != nil {
		return nil, err
	}
	return published, exportPaced(ctx, s, own, published, out)
}

// exportPublished brings out up to the published checkpoint, and returns that checkpoint.
func exportPublished(ctx context.Context, s *store.Store, own *policy.Policy, out string) (*policy.Checkpoint, error) {
	_, note, err := s.Published(ctx)
	if err != nil {
		return nil, err
	}
	if len(note) == 0 {
		return nil, errUnpublished
	}
	next, err := own.OpenLog(note)
	if err != nil {
		return nil, fmt.Errorf("the store's published checkpoint: %w", err)
	}
	path := filepath.Join(out, "checkpoint")
	old, err := os.ReadFile(path)
	if bytes.Equal(old, note) {
		return next, nil
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	tree, err := tiles.Open(ctx, s, next.Size, next.Root, 64)
	if err != nil {
		return nil, err
	}
	from, err := exportedSize(ctx, own, old, tree)
	if err != nil {
		return nil, fmt.Errorf("%s %w", out, err)
	}

	addresses := tiles.Between(from, next.Size)
	for _, a := range addresses {
		if err := exportTile(ctx, tree, a, out); err != nil {
			return nil, err
		}
		if a.Width == tiles.Width {
			continue
		}
		if err := exportEarlierWidths(ctx, tree, a, out); err != nil {
			return nil, err
		}
	}
	if err := durable.WriteFile(path, note, 0o644); err != nil {
		return nil, err
	}
	for _, a := range addresses { // readers fall back on a full tile, so its partial ones can go
		if a.Width == tiles.Width {
			if err := os.RemoveAll(filepath.Join(out, a.Path()+".p")); err != nil {
				return nil, err
			}
		}
	}
	return next, nil
}

// exportedSize returns the size of the directory's checkpoint, if tree extends it. Its errors follow the directory's name.
func exportedSize(ctx context.Context, own *policy.Policy, note []byte, tree *tiles.Tree) (uint64, error) {
	if note == nil {
		return 0, nil
	}
	old, err := own.OpenLog(text.Note(note))
	if err != nil {
		return 0, fmt.Errorf("%w: %w", errOtherExport, err)
	}
	err = tree.CheckHolds(ctx, old.Size, old.Root)
	switch {
	case errors.Is(err, tiles.ErrTooShort):
		return 0, fmt.Errorf("is left as it is: it has size %d and the store has published only %d, "+
			"so the store looks restored, or the log has yet to publish after a crash", old.Size, tree.Size())
	case errors.Is(err, tiles.ErrOtherRoot):
		return 0, fmt.Errorf("%w: its tree of size %d is not in the store", errOtherExport, old.Size)
	case err != nil:
		return 0, fmt.Errorf("cannot be compared with the store: %w", err)
	}
	return old.Size, nil
}
