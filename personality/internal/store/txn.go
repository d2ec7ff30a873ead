package store

import (
	"cmp"
	"context"
	"database/sql"
	"slices"
	"strings"
	"sync"
)

// durability is whether a write must be on disk before it returns.
type durability bool

const (
	synced durability = true
	// unsynced is for what can be derived again. A crash may lose such a write, but only whole.
	unsynced durability = false
)

// A txn is a write transaction. After a statement fails, the later ones do
// nothing and the transaction is rolled back.
type txn struct {
	tx      *sql.Tx
	pool    *pool
	stmts   map[string]*sql.Stmt // the pool's statements that are bound to tx
	reading sync.Mutex
	err     error
}

// write runs body in a transaction. It is never cancelled half-way, so that no
// caller's time-out can leave a commit's outcome unknown.
func (s *Store) write(ctx context.Context, want durability, body func(*txn) error) error {
	ctx, p := context.WithoutCancel(ctx), s.writer
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, query := range p.unknown {
		_, _ = p.prepare(ctx, query) // if this fails, the query runs unprepared and reports why
	}
	p.unknown = nil
	if err := s.setDurability(ctx, want); err != nil {
		return err
	}

	tx, err := p.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	t := &txn{tx: tx, pool: p, stmts: map[string]*sql.Stmt{}}
	err = body(t)
	if err := cmp.Or(t.err, err); err != nil {
		_ = tx.Rollback() // it fails if the database has rolled back already, or is gone, which does the same
		return s.explainRefusal(err)
	}
	return s.explainRefusal(tx.Commit())
}

// setDurability tells the writer's connection whether to sync its commits, if
// the database lets it choose. The caller holds the writer's mutex.
func (s *Store) setDurability(ctx context.Context, want durability) error {
	p, relax := s.writer, want == unsynced
	if s.dialect.relax == "" || relax == p.relaxed {
		return nil
	}
	setting := s.dialect.restore
	if relax {
		setting = s.dialect.relax
	}
	p.relaxed = true // If the statement fails, this is the safe thing to assume.
	if _, err := p.db.ExecContext(ctx, setting); err != nil {
		return err
	}
	p.relaxed = relax
	return nil
}

// stmt returns nil for a query that is not prepared yet. Preparing it for good
// would need a second connection, which SQLite's writer does not have.
func (t *txn) stmt(query string) *sql.Stmt {
	if stmt, ok := t.stmts[query]; ok {
		return stmt
	}
	if stmt, ok := t.pool.prepared.Load(query); ok {
		t.stmts[query] = t.tx.StmtContext(context.Background(), stmt.(*sql.Stmt))
		return t.stmts[query]
	}
	if !slices.Contains(t.pool.unknown, query) {
		t.pool.unknown = append(t.pool.unknown, query)
	}
	return nil
}

func (t *txn) exec(query string, args ...any) {
	if t.err != nil {
		return
	}
	if stmt := t.stmt(query); stmt != nil {
		_, t.err = stmt.ExecContext(context.Background(), args...)
	} else {
		_, t.err = t.tx.ExecContext(context.Background(), query, args...)
	}
}

// changed runs a statement, and reports whether it changed a row.
func (t *txn) changed(query string, args ...any) bool {
	if t.err != nil {
		return false
	}
	result, err := t.tx.ExecContext(context.Background(), query, args...)
	if err != nil {
		t.err = err
		return false
	}
	rows, err := result.RowsAffected()
	t.err = err
	return rows > 0
}

// pairsAtOnce is the most rows in one statement, and so the number of statements to prepare for one table.
const pairsAtOnce = 64

// insertPairs inserts rows of two columns, many to a statement.
func (t *txn) insertPairs(insert, suffix string, n int, pair func(i int) (a, b any)) {
	args := make([]any, 0, 2*min(n, pairsAtOnce))
	for done := 0; done < n; done += pairsAtOnce {
		size := min(n-done, pairsAtOnce)
		args = args[:0]
		for i := range size {
			a, b := pair(done + i)
			args = append(args, a, b)
		}
		t.exec(insert+" VALUES (?, ?)"+strings.Repeat(", (?, ?)", size-1)+suffix, args...)
	}
}
