package personality

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/pinlog/internal/durable"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/store"
)

// Backup copies the embedded log in c.Dir, which may be running, into the new directory out,
// and returns the copy's size. The copy holds the key, the tokens and the content, so it is as
// secret as the original. It does not serve until [Recover] has rolled it forward.
func Backup(ctx context.Context, c Config, out string) (size uint64, err error) {
	if c.DB != "" {
		return 0, errors.New("a log in MySQL is backed up with the database's own tools, such as mariadb-dump --single-transaction --triggers")
	}
	_, s, err := openStore(ctx, c)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	names, err := os.ReadDir(out)
	if len(names) > 0 {
		return 0, fmt.Errorf("%s is not empty; each backup needs a directory of its own", out)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	if err := durable.MkdirAll(out, 0o700); err != nil {
		return 0, err
	}
	from, to := datadir.Dir(c.Dir), datadir.Dir(out)
	if err := to.Write(datadir.BackupFile, []byte("This is a backup. `pinlog recover` rolls it forward and removes this file.\n")); err != nil {
		return 0, err
	}
	if err := s.CopyTo(ctx, to.Path(datadir.StoreFile)); err != nil {
		return 0, fmt.Errorf("copying the store: %w", err)
	}
	if err := copyEarlierPolicies(from, to); err != nil {
		return 0, err
	}
	// The key goes last, so a backup that has it is whole. last-signed stays behind, so that
	// putting a backup back never overwrites the one file that knows how far the log had got.
	optional := []string{datadir.WriteToken, datadir.AdminToken, defaultURLFile}
	for _, name := range slices.Concat(optional, []string{datadir.PolicyFile, datadir.KeyFile}) {
		data, err := os.ReadFile(from.Path(name))
		if errors.Is(err, fs.ErrNotExist) && slices.Contains(optional, name) {
			continue // the log itself does not need them
		}
		if err == nil {
			err = to.Write(name, data)
		}
		if err != nil {
			return 0, err
		}
	}
	copied, err := store.OpenSQLite(to.Path(datadir.StoreFile))
	if err != nil {
		return 0, err
	}
	head, err := copied.Head(ctx)
	return head.Size, errors.Join(err, copied.Close())
}

// copyEarlierPolicies copies the policies that earlier receipts need, if the witnesses have ever changed.
func copyEarlierPolicies(from, to datadir.Dir) error {
	policies, err := os.ReadDir(from.Path(earlierPolicies))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := durable.MkdirAll(to.Path(earlierPolicies), 0o755); err != nil {
		return err
	}
	for _, p := range policies {
		name := filepath.Join(earlierPolicies, p.Name())
		text, err := os.ReadFile(from.Path(name))
		if err == nil {
			err = durable.WriteFile(to.Path(name), text, 0o644)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
