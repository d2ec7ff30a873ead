package store

import (
	"context"
	"database/sql"
	"errors"
)

// A decision must be read where it is committed. Another connection may lead to another server, which
// after a switch-over lacks the latest commits. So a write hands the code that decides a context, and
// every read with that context goes through the write's own transaction. The context also reaches the
// reads that a tree makes of its tiles and leaves.

// txnKey is the key under which a context holds the transaction that stands in for a pool.
type txnKey struct{ reader *pool }

// within returns a context whose reads of s go through tx. The tree head must be locked already:
// InnoDB takes its snapshot at the first plain read, which is then no older than that head.
func (s *Store) within(ctx context.Context, tx *txn) context.Context {
	return context.WithValue(ctx, txnKey{s.reader}, tx)
}

// txnOf returns the transaction through which a read with ctx must go, or nil.
func (p *pool) txnOf(ctx context.Context) *txn {
	tx, _ := ctx.Value(txnKey{p}).(*txn)
	return tx
}

// A scanner is the first row of a query.
type scanner interface{ Scan(dest ...any) error }

// A txnRow is a query for one row, which runs when it is scanned.
type txnRow struct {
	tx    *txn
	query string
	args  []any
}

func (r txnRow) Scan(dest ...any) error {
	found := false
	err := r.tx.each(func(rows *sql.Rows) error {
		if found {
			return nil
		}
		found = true
		return rows.Scan(dest...)
	}, r.query, r.args...)
	if err == nil && !found {
		return sql.ErrNoRows
	}
	return err
}

func (t *txn) row(query string, args ...any) scanner { return txnRow{tx: t, query: query, args: args} }

// each calls scan for every row of a query. Reads may come from several goroutines, and take turns.
// A failed read fails the transaction, which the database may have rolled back already.
func (t *txn) each(scan func(*sql.Rows) error, query string, args ...any) error {
	t.reading.Lock()
	defer t.reading.Unlock()
	if t.err != nil {
		return t.err
	}
	rows, err := t.query(query, args...)
	if err == nil {
		err = scanAll(rows, scan)
	}
	t.err = err
	return err
}

func (t *txn) query(query string, args ...any) (*sql.Rows, error) {
	if stmt := t.stmt(query); stmt != nil {
		return stmt.QueryContext(context.Background(), args...)
	}
	return t.tx.QueryContext(context.Background(), query, args...)
}

// has reports whether a query selects a row. If the query fails, so does the transaction.
func (t *txn) has(query string, args ...any) bool {
	return !errors.Is(t.row(query, args...).Scan(new(any)), sql.ErrNoRows)
}
