// Package store keeps a log in an SQL database, which is either an embedded SQLite file or a MySQL
// database that replicas share.
//
// Each write is one transaction, and is on disk when it returns unless its comment says otherwise. The
// store does not check what it reads: callers check that against the tree.
package store

import (
	"context"
	"database/sql"
	"errors"

	"example.com/pinlog/internal/sqldb"
)

// A Store is one log's database. It is safe for concurrent use. Writes take turns, and reads do not
// wait for them.
type Store struct {
	name    string // for messages
	dialect dialect
	// Reads have connections of their own, so that they never wait for a commit.
	reader, writer *pool
	// upkeep has the connections of scrubs, whose statements can take very long.
	upkeep *sql.DB
	link   *link // nil for the embedded store
}

// A dialect is what differs between databases.
type dialect struct {
	schema       sqldb.Schema
	shared       bool
	lockHead     string // appended to the SELECT that must hold the tree head until commit
	readOnly     string // an expression for [anyOn] that says whether the server is read-only
	insertIgnore string
	upsertHead   string // appended to an INSERT into heads
	upsertTerm   string // appended to an INSERT into catalog_terms
	upsertTile   string // appended to an INSERT into tiles
	// These are what the columns data and extra hold once they are erased.
	blankData, blankExtra string
	// relax, if set, lets a connection commit without a sync, and restore undoes that.
	relax, restore string
}

// Shared reports whether other replicas may be using the store.
func (s *Store) Shared() bool { return s.dialect.shared }

// Settle makes all that the store shows durable. A process that died between a
// commit's write and its sync leaves a head that reads back but could still be lost.
func (s *Store) Settle(ctx context.Context) error {
	return s.writeOnPrimary(ctx, func(tx *txn) error {
		tx.exec("UPDATE tree_head SET starts = starts + 1")
		return nil
	})
}

// Close releases the connections.
func (s *Store) Close() error {
	err := errors.Join(s.reader.db.Close(), s.writer.db.Close(), s.upkeep.Close())
	if s.Shared() {
		return nil // A connection that the server has dropped fails to close, and nothing is lost by that.
	}
	return err
}
