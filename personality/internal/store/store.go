// Package store is the log's SQL database. It keeps what it is given and judges
// nothing: callers check what they read against the tree.
package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"

	"example.com/pinlog/internal/sqldb"
)

// A Store is safe for concurrent use.
type Store struct {
	name    string // for messages
	dialect dialect
	// Reads have connections of their own, so that they never wait for a commit.
	reader, writer *pool
}

// A dialect is what differs between databases.
type dialect struct {
	schema       sqldb.Schema
	shared       bool
	lockHead     string // appended to the SELECT that must hold the tree head until commit
	insertIgnore string
	upsertHead   string // appended to an INSERT into heads
	upsertTile   string // appended to an INSERT into tiles
	// relax, if set, lets a connection commit without a sync, and restore undoes that.
	relax, restore string
}

// Shared reports whether other replicas may be using the store.
func (s *Store) Shared() bool { return s.dialect.shared }

// Settle makes all that the store shows durable. A process that died between a
// commit's write and its sync leaves a head that reads back but could still be lost.
func (s *Store) Settle(ctx context.Context) error {
	return s.write(ctx, synced, func(tx *txn) error {
		tx.exec("UPDATE tree_head SET starts = starts + 1")
		return nil
	})
}

// Close releases the connections.
func (s *Store) Close() error {
	if err := errors.Join(s.reader.db.Close(), s.writer.db.Close()); !s.Shared() {
		return err
	}
	return nil // a connection that the server has dropped fails to close, and nothing is lost by that
}

// A pool is a set of connections that prepares each query once.
type pool struct {
	db       *sql.DB
	prepared sync.Map // query → *sql.Stmt

	mu      sync.Mutex // held through a write; unlike the pool's own queue, it lets no waiter starve
	relaxed bool
	unknown []string // queries first seen inside a transaction, to be prepared before the next
}

func (p *pool) prepare(ctx context.Context, query string) (*sql.Stmt, error) {
	if stmt, ok := p.prepared.Load(query); ok {
		return stmt.(*sql.Stmt), nil
	}
	stmt, err := p.db.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	if first, raced := p.prepared.LoadOrStore(query, stmt); raced {
		return first.(*sql.Stmt), stmt.Close()
	}
	return stmt, nil
}

func (p *pool) row(ctx context.Context, query string, args ...any) *sql.Row {
	stmt, err := p.prepare(ctx, query)
	if err != nil {
		return p.db.QueryRowContext(ctx, query, args...) // the only way to a Row that holds the error
	}
	return stmt.QueryRowContext(ctx, args...)
}

// each calls scan for every row of a query.
func (p *pool) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	stmt, err := p.prepare(ctx, query)
	if err != nil {
		return err
	}
	rows, err := stmt.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
