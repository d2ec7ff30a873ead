package store

import (
	"context"
	"database/sql"
	"sync"
)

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

// row returns the first row of a query.
func (p *pool) row(ctx context.Context, query string, args ...any) scanner {
	if tx := p.txnOf(ctx); tx != nil {
		return tx.row(query, args...)
	}
	stmt, err := p.prepare(ctx, query)
	if err != nil {
		return p.db.QueryRowContext(ctx, query, args...) // the only way to a Row that holds the error
	}
	return stmt.QueryRowContext(ctx, args...)
}

// each calls scan for every row of a query.
func (p *pool) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	if tx := p.txnOf(ctx); tx != nil {
		return tx.each(scan, query, args...)
	}
	stmt, err := p.prepare(ctx, query)
	if err != nil {
		return err
	}
	rows, err := stmt.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	return scanAll(rows, scan)
}

// scanAll calls scan for every row, and closes the rows.
func scanAll(rows *sql.Rows, scan func(*sql.Rows) error) error {
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
