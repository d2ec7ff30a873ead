package personality

import (
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/store"
)

// Migrate moves the embedded log in c.Dir, which must be stopped, into the empty
// database c.DB, and returns its size. The root stays the same, so receipts and pins
// hold. The old store is kept, but fenced so that it can never sign again.
// After a failure, Migrate can be run again.
func Migrate(ctx context.Context, c Config) (size uint64, err error) {
	dir := datadir.Dir(c.Dir)
	if c.DB == "" || !dir.Has(datadir.StoreFile) {
		return 0, fmt.Errorf("a move needs an embedded log in %s and a database to move it to", dir)
	}
	unlock, err := dir.LockAlone()
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, unlock()) }()
	key, err := dir.Key()
	if err != nil {
		return 0, err
	}
	from, err := connect(Config{Dir: c.Dir})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, from.Close()) }()
	to, err := connect(c)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, to.Close()) }()

	if err := store.Move(ctx, from, to, key.VKey, func() error { return sameTree(ctx, from, to) }); err != nil {
		return 0, err
	}
	head, err := to.Head(ctx)
	return head.Size, err
}

// sameTree reads every leaf and tile of the copy against the original's root.
func sameTree(ctx context.Context, original, copied *store.Store) error {
	head, err := original.Head(ctx)
	if err != nil {
		return err
	}
	tree, err := tiles.Open(ctx, copied, head.Size, head.Root, 16)
	if err != nil {
		return err
	}
	return errors.Join(tree.Check(ctx), copied.CheckEnd(ctx))
}
