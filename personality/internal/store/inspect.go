package store

import (
	"context"
	"database/sql"
	"fmt"

	"example.com/pinlog/schema"
)

// Frozen runs read while all reads see the store as it was at one moment, whatever is
// committed meanwhile. They share one connection, so none may be made from inside another.
// It is for a Store that is not serving.
func (s *Store) Frozen(ctx context.Context, read func() error) error {
	db := s.reader.db
	db.SetMaxOpenConns(1)
	db.SetConnMaxIdleTime(0)
	db.SetConnMaxLifetime(0)
	begin := []string{"BEGIN", "SAVEPOINT frozen", "SELECT size FROM tree_head"} // SQLite's moment is that of the first read
	if s.Shared() {
		begin = []string{
			"SET wait_timeout = 3600", "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ",
			"START TRANSACTION WITH CONSISTENT SNAPSHOT", "SAVEPOINT frozen",
			// A scrub cannot rebuild a table that the snapshot has read. One that it has not would be lost to it.
			"SELECT 1 FROM content LIMIT 1", "SELECT 1 FROM blob_pieces LIMIT 1",
		}
	}
	for _, statement := range begin {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	if err := read(); err != nil {
		return err
	}
	// The pool replaces a lost connection in silence, but the new one has no savepoint.
	if _, err := db.ExecContext(ctx, "RELEASE SAVEPOINT frozen"); err != nil {
		return fmt.Errorf("the snapshot of %s was lost: %w", s.name, err)
	}
	_, err := db.ExecContext(ctx, "ROLLBACK")
	return err
}

// FileDamage returns the first fault that SQLite finds in its own pages, or "".
func (s *Store) FileDamage(ctx context.Context) (fault string, err error) {
	if s.Shared() {
		return "", nil
	}
	err = s.reader.row(ctx, "PRAGMA integrity_check(1)").Scan(&fault)
	if fault == "ok" {
		fault = ""
	}
	return fault, err
}

// EachState passes every row of the rule state to use, which must not keep it.
func (s *Store) EachState(ctx context.Context, use func(key, value []byte)) error {
	return s.eachPair(ctx, "SELECT hash, value FROM rule_state", use)
}

func (s *Store) eachPair(ctx context.Context, query string, use func(a, b []byte)) error {
	return s.reader.each(ctx, func(rows *sql.Rows) error {
		var a, b sql.RawBytes
		err := rows.Scan(&a, &b)
		if err == nil {
			use(a, b)
		}
		return err
	}, query)
}

// EachHead passes every row of the heads table to use, which must not keep it.
func (s *Store) EachHead(ctx context.Context, use func(key []byte, index int64)) error {
	return s.reader.each(ctx, func(rows *sql.Rows) error {
		var key sql.RawBytes
		var index int64
		err := rows.Scan(&key, &index)
		if err == nil {
			use(key, index)
		}
		return err
	}, "SELECT history, idx FROM heads")
}

// LookupKey returns what the lookup table holds of a hash.
func LookupKey(h schema.Hash) int64 { return prefix(h) }

// EachLookup passes every row of the lookup table to use.
func (s *Store) EachLookup(ctx context.Context, use func(key, index int64)) error {
	return s.reader.each(ctx, func(rows *sql.Rows) error {
		var key, index int64
		err := rows.Scan(&key, &index)
		if err == nil {
			use(key, index)
		}
		return err
	}, "SELECT prefix, idx FROM lookup")
}

// EachPosting passes every row of the catalog to use.
func (s *Store) EachPosting(ctx context.Context, use func(Posting)) error {
	return s.reader.each(ctx, func(rows *sql.Rows) error {
		var term string
		var index int64
		err := rows.Scan(&term, &index)
		if err == nil {
			use(Posting{Term: term, Index: uint64(index)})
		}
		return err
	}, "SELECT term, idx FROM catalog_terms")
}

// EachContent passes all content to use, erased or not.
func (s *Store) EachContent(ctx context.Context, use func(Content)) error {
	return s.reader.each(ctx, func(rows *sql.Rows) error {
		var c Content
		var record, about []byte
		err := rows.Scan(&record, &about, &c.Extra, &c.Data)
		if err == nil {
			copy(c.Record[:], record)
			copy(c.About[:], about)
			use(c)
		}
		return err
	}, "SELECT record, about, extra, data FROM content")
}
