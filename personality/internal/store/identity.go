package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/go-sql-driver/mysql"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/sqldb"
)

// identity is the row that says whose store this is. Its vkey is empty if there is none.
type identity struct {
	vkey  string
	fence string // empty, or why the store must not be used
	tree  int64
}

// The two fences of a move, each followed by the move's id.
const (
	fenceMoved    = "moved "
	fenceArriving = "arriving "
)

func (s *Store) identity(ctx context.Context) (id identity, err error) {
	if _, err = s.dialect.schema.Check(ctx, s.writer.db); err == nil {
		err = s.reader.row(ctx, "SELECT vkey, fence, trillian_tree FROM identity").Scan(&id.vkey, &id.fence, &id.tree)
	}
	if err == nil || errors.Is(err, sqldb.ErrEmpty) || errors.Is(err, sql.ErrNoRows) {
		return id, nil
	}
	return id, fmt.Errorf("%s: %w", s.name, err)
}

// Create makes the tables of a new log, and records its key and first tokens. A new log is upgraded from the start.
func (s *Store) Create(ctx context.Context, vkey string, tokens []HashedToken) error {
	if err := s.create(ctx, identity{vkey: vkey}, tokens); err != nil {
		return err
	}
	return s.Upgrade(ctx)
}

func (s *Store) create(ctx context.Context, id identity, tokens []HashedToken) error {
	old, err := s.identity(ctx)
	if err != nil {
		return err
	}
	if old.vkey != "" {
		return fmt.Errorf("%s already holds a log; a replica of it needs a copy of its data directory", s.name)
	}
	if err := s.dialect.schema.Migrate(ctx, s.writer.db); err != nil {
		return fmt.Errorf("%s: %w", s.name, s.explainRefusal(err))
	}
	return s.write(ctx, synced, func(tx *txn) error {
		tx.exec("INSERT INTO identity (id, vkey, fence, trillian_tree) VALUES (1, ?, ?, ?)", id.vkey, id.fence, id.tree)
		tx.exec("INSERT INTO tree_head (id, size, root, starts) VALUES (1, 0, ?, 0)", tiles.EmptyRoot[:])
		tx.exec("INSERT INTO published (id, size, note) VALUES (1, 0, ?)", []byte{})
		tx.exec("INSERT INTO indexed (id, size) VALUES (1, 0)")
		for _, t := range tokens {
			tx.exec("INSERT INTO tokens (name, hash, rights) VALUES (?, ?, ?)", t.Name, t.Hash[:], t.Rights)
		}
		return nil
	})
}

// Claim checks that the store is the log with this key, and brings its tables up to date.
func (s *Store) Claim(ctx context.Context, vkey string) error {
	switch id, err := s.identity(ctx); {
	case err != nil:
		return err
	case id.vkey == "":
		return fmt.Errorf("%s holds no log, but the key may already have signed one. "+
			"Starting again from nothing would fork it: restore the store, or start a new log in a new directory", s.name)
	case id.vkey != vkey:
		return fmt.Errorf("%s is the log of another key or origin: it has %s, and log.key is %s", s.name, id.vkey, vkey)
	case strings.HasPrefix(id.fence, fenceMoved):
		return fmt.Errorf("%s has been moved by `pinlog migrate`, and can never sign again; give the new database with --db", s.name)
	case id.fence != "":
		return fmt.Errorf("%s holds only part of a log; run `pinlog migrate` again to finish the move", s.name)
	}
	err := s.explainRefusal(s.dialect.schema.Upgrade(ctx, s.writer.db))
	if refusal, ok := errors.AsType[*mysql.MySQLError](err); ok && refusal.Number == errNumberCommandDenied {
		// The server's error is not wrapped, since waiting will not make it pass.
		return fmt.Errorf("this version needs newer tables in %s, and the account may not make them (%s); "+
			"nothing is lost, so start the log once with the account that owns the tables", s.name, refusal.Message)
	}
	return err
}

// errNumberCommandDenied is the server's answer to an account that lacks a privilege on a table.
const errNumberCommandDenied = 1142

// TrillianTree returns the id of the log's tree in Trillian, or 0.
func (s *Store) TrillianTree(ctx context.Context) (int64, error) {
	id, err := s.identity(ctx)
	return id.tree, err
}

// OfferTrillianTree records a tree unless another replica has done so first, and returns the one that counts.
func (s *Store) OfferTrillianTree(ctx context.Context, tree int64) (int64, error) {
	if err := s.writeOnPrimary(ctx, func(tx *txn) error {
		tx.exec("UPDATE identity SET trillian_tree = ? WHERE id = 1 AND trillian_tree = 0", tree)
		return nil
	}); err != nil {
		return 0, err
	}
	return s.TrillianTree(ctx)
}
