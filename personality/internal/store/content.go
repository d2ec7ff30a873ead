package store

import (
	"context"
	"database/sql"
	"errors"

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

// A Shadow names the drafts that have the id and the author of an erased diary entry, if there are any.
// Logging an entry normally empties its draft, but not if it was signed with another nonce.
type Shadow struct {
	ID, Author string
	Record     schema.Hash // the erased entry's
}

// changeContent stores a commit's content, empties the drafts of the records that it logs, and blanks
// what it erases.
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
	for _, id := range c.Erase {
		s.erase(tx, id)
	}
	for _, shadow := range c.Shadows {
		first, end := draftRows(shadow.ID)
		if tx.changed("DELETE FROM drafts WHERE id >= ? AND id < ? AND author = ? AND state <> 2", first, end, shadow.Author) {
			s.owe(tx, shadow.Record, false)
		}
	}
}

// erase blanks a record's content, and notes that a scrub is owed. It leaves the pieces of a blob to
// that scrub, since they can be too many for one commit.
func (s *Store) erase(tx *txn, id schema.Hash) {
	tx.exec("UPDATE content SET data = "+s.dialect.blankData+", extra = "+s.dialect.blankExtra+" WHERE record = ?", id[:])
	tx.exec("UPDATE content SET data = "+s.dialect.blankData+", extra = "+s.dialect.blankExtra+" WHERE about = ?", id[:])
	tx.exec(closeDraft, id[:])
	s.owe(tx, id, tx.has("SELECT piece FROM blob_pieces WHERE record = ? LIMIT 1", id[:]))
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
	found, err := s.readBytes(ctx, "SELECT record FROM content WHERE record = ?", record[:])
	return found != nil, err
}
