package store

import (
	"context"
	"errors"
	"os"

	"example.com/pinlog/internal/sqldb"
)

// CopyTo writes the embedded store, as it is at one moment, to a new file. Commits go on meanwhile.
func (s *Store) CopyTo(ctx context.Context, path string) (err error) {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Sync(), f.Close()) }()
	if _, err := s.writer.db.ExecContext(ctx, "VACUUM INTO ?", path); err != nil {
		return err
	}
	db, err := sqldb.OpenSQLite(path)
	if err != nil {
		return err
	}
	_, err = db.ExecContext(ctx, "PRAGMA journal_mode = WAL") // the one setting that a copy does not take along
	return errors.Join(err, db.Close())
}
