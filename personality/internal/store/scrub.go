package store

import (
	"context"
	"errors"
	"fmt"
)

// Scrub removes the copies of erased content that the database's own files still
// hold: in old pages, in drafts that it once was, and in SQLite's write-ahead log.
func (s *Store) Scrub(ctx context.Context) error {
	if s.Shared() {
		return s.rebuildTables(ctx, "content, drafts")
	}
	// Drafts move between pages as they change. Emptying the table zeroes all its pages.
	if err := s.write(ctx, synced, func(tx *txn) error {
		_, err := tx.tx.ExecContext(context.WithoutCancel(ctx), `CREATE TEMP TABLE kept AS SELECT * FROM drafts;
			DELETE FROM drafts; INSERT INTO drafts SELECT * FROM kept; DROP TABLE kept`)
		return err
	}); err != nil {
		return err
	}
	s.writer.mu.Lock()
	defer s.writer.mu.Unlock()
	var busy, pages, moved int
	err := s.writer.db.QueryRowContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)").Scan(&busy, &pages, &moved)
	if err == nil && busy != 0 {
		err = errors.New("a long read keeps the write-ahead log from being emptied")
	}
	return err
}

// ScrubBlobs does for an erased blob what Scrub does for other content, and is called after it. It is
// separate because on MySQL it rewrites every blob.
func (s *Store) ScrubBlobs(ctx context.Context) error {
	if !s.Shared() {
		return nil
	}
	return s.rebuildTables(ctx, "blob_pieces")
}

// rebuildTables has InnoDB write tables into new files. It reports a failure as a row, not as an error.
func (s *Store) rebuildTables(ctx context.Context, tables string) error {
	rows, err := s.reader.db.QueryContext(ctx, "OPTIMIZE TABLE "+tables)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var table, operation, level, message string
		if err := rows.Scan(&table, &operation, &level, &message); err != nil {
			return err
		}
		if level == "error" {
			return fmt.Errorf("rebuilding %s: %s", table, message)
		}
	}
	return rows.Err()
}
