package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"example.com/pinlog/schema"
)

// Content is the private part of a record. It is kept by record, not by its own
// hash, so that erasing one record's takes nothing from another with the same text.
type Content struct {
	Record schema.Hash
	About  schema.Hash // zero, or the record with whose content this is erased
	Extra  []byte      // see record.Header
	Data   []byte
}

func (s *Store) changeContent(tx *txn, c *Commit) {
	for _, content := range c.Content {
		var about []byte
		if content.About != (schema.Hash{}) {
			about = content.About[:]
		}
		tx.exec("INSERT INTO content (record, about, extra, data) VALUES (?, ?, ?, ?)",
			content.Record[:], about, append([]byte{}, content.Extra...), content.Data)
		tx.exec(closeDraft, content.Record[:])
	}
	blankData, blankExtra := "data = zeroblob(length(data))", "extra = zeroblob(length(extra))"
	if s.Shared() {
		blankData, blankExtra = "data = ''", "extra = ''"
	}
	for _, id := range c.Erase {
		tx.exec("UPDATE content SET "+blankData+", "+blankExtra+" WHERE record = ? OR about = ?", id[:], id[:])
		tx.exec("UPDATE blob_pieces SET "+blankData+" WHERE record = ?", id[:])
		tx.exec(closeDraft, id[:])
	}
}

// Content returns a record's content. Its Data is nil if there is none, and meaningless if it has been erased.
func (s *Store) Content(ctx context.Context, record schema.Hash) (Content, error) {
	c := Content{Record: record}
	err := s.reader.row(ctx, "SELECT extra, data FROM content WHERE record = ?", record[:]).Scan(&c.Extra, &c.Data)
	if errors.Is(err, sql.ErrNoRows) {
		err = nil
	}
	return c, err
}

// HasContent reports whether a record has, or once had, content.
func (s *Store) HasContent(ctx context.Context, record schema.Hash) (bool, error) {
	found, err := s.blob(ctx, "SELECT record FROM content WHERE record = ?", record[:])
	return found != nil, err
}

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
