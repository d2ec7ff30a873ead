package store

import (
	"context"
	"errors"
	"os"

	"example.com/pinlog/internal/sqldb"
)

// Rebuild replaces the tiles and the rule state with c's, carries out its erasures, and
// empties the look-up tables, in one commit. It changes no leaf and not the tree head, which
// must still be c's. With unpublish, it also forgets the published checkpoint.
func (s *Store) Rebuild(ctx context.Context, c *Commit, unpublish bool) error {
	return s.write(ctx, synced, func(tx *txn) error {
		if head, err := s.lockHead(tx); err != nil {
			return err
		} else if head != c.Head {
			return errors.New("the log has grown since it was checked; stop every replica first")
		}
		for _, table := range []string{"tiles", "rule_state", "lookup", "heads"} {
			tx.exec("DELETE FROM " + table)
		}
		tx.exec("UPDATE indexed SET size = 0")
		for _, t := range c.Tiles {
			tx.exec("INSERT INTO tiles (level, idx, hashes) VALUES (?, ?, ?)", t.Level, t.Index, t.Data)
		}
		tx.insertPairs("INSERT INTO rule_state (hash, value)", "", len(c.Writes), func(i int) (any, any) {
			return c.Writes[i].Key[:], c.Writes[i].Value
		})
		s.changeContent(tx, c)
		if unpublish {
			tx.exec("UPDATE published SET size = 0, note = ?", []byte{})
		}
		return nil
	})
}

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
