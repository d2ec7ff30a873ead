// Package faults fails one chosen step of the work done through a database
// connection, so that a test can go through all steps without knowing them.
package faults

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync"
	"testing"

	"example.com/pinlog/internal/sqldb"
	"example.com/pinlog/test/fixture"
)

// ErrInjected is what a failed step returns.
var ErrInjected = errors.New("injected fault")

// A Plan is one fault. It does nothing until it is armed.
type Plan struct {
	Step  int  // counted from 0
	After bool // the step takes effect, and only then fails
	Fatal bool // no later step takes effect, as when the process dies

	mu    sync.Mutex
	armed bool
	seen  int
	hit   string
}

// Each runs a test with every plan, until one's step lies beyond the end of the work. It returns the steps that failed.
func Each(t *testing.T, test func(*testing.T, *Plan)) (steps []string) {
	for step := 0; !t.Failed(); step++ {
		var modes sync.WaitGroup // they run side by side, since some spend their time waiting for a retry
		var plans [4]Plan
		for mode := range plans {
			p := &plans[mode]
			p.Step, p.After, p.Fatal = step, mode&1 != 0, mode&2 != 0
			modes.Go(func() {
				if !t.Run(fmt.Sprintf("step=%d,after=%t,fatal=%t", step, p.After, p.Fatal), func(t *testing.T) { test(t, p) }) {
					t.Logf("the step is %s", p.Hit())
				}
			})
		}
		modes.Wait()
		if plans[0].Hit() == "" {
			break
		}
		steps = append(steps, plans[0].Hit())
	}
	return steps
}

// Arm starts or ends the count.
func (p *Plan) Arm(on bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.armed = on
}

// Hit returns the step that has failed, or "".
func (p *Plan) Hit() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.hit
}

// Do is one step.
func (p *Plan) Do(name string, step func() error) error {
	p.mu.Lock()
	dead, due := p.Fatal && p.hit != "", p.armed && p.seen == p.Step
	if p.armed {
		p.seen++
	}
	if due {
		p.hit = name
	}
	p.mu.Unlock()
	switch {
	case dead, due && !p.After:
		return ErrInjected
	case due:
		return errors.Join(step(), ErrInjected)
	}
	return step()
}

// SQLite opens one connection, on which each statement, and the beginning and the commit of each transaction, is a step.
func (p *Plan) SQLite(path string) *sql.DB {
	plain := fixture.Must(sqldb.OpenSQLite(path))
	db := sql.OpenDB(connector{plan: p, driver: plain.Driver(), name: "file:" + path + "?mode=rw&_txlock=immediate&_pragma=busy_timeout(10000)"})
	db.SetMaxOpenConns(1)
	return fixture.Must(db, plain.Close())
}

type connector struct {
	plan   *Plan
	driver driver.Driver
	name   string
}

func (c connector) Driver() driver.Driver { return c.driver }

func (c connector) Connect(context.Context) (driver.Conn, error) {
	inner, err := c.driver.Open(c.name)
	return conn{inner, c.plan}, err
}

// A conn hides the driver's short cuts, so that everything goes through Prepare.
type conn struct {
	driver.Conn
	plan *Plan
}

func (c conn) Prepare(query string) (driver.Stmt, error) {
	inner, err := c.Conn.Prepare(query)
	return stmt{Stmt: inner, plan: c.plan, query: query}, err
}

func (c conn) BeginTx(ctx context.Context, opts driver.TxOptions) (driver.Tx, error) {
	var inner driver.Tx
	err := c.plan.Do("BEGIN", func() (err error) {
		inner, err = c.Conn.(driver.ConnBeginTx).BeginTx(ctx, opts)
		return err
	})
	if err != nil && inner != nil {
		err = errors.Join(err, inner.Rollback())
	}
	return tx{inner, c.plan}, err
}

type tx struct {
	driver.Tx
	plan *Plan
}

func (t tx) Commit() error {
	err := t.plan.Do("COMMIT", t.Tx.Commit)
	if err != nil {
		_ = t.Rollback() // it has nothing to do if the commit took effect
	}
	return err
}

type stmt struct {
	driver.Stmt
	plan  *Plan
	query string
}

func (s stmt) ExecContext(ctx context.Context, args []driver.NamedValue) (result driver.Result, _ error) {
	err := s.plan.Do(s.query, func() (err error) {
		result, err = s.Stmt.(driver.StmtExecContext).ExecContext(ctx, args)
		return err
	})
	return result, err
}

func (s stmt) QueryContext(ctx context.Context, args []driver.NamedValue) (rows driver.Rows, _ error) {
	err := s.plan.Do(s.query, func() (err error) {
		rows, err = s.Stmt.(driver.StmtQueryContext).QueryContext(ctx, args)
		return err
	})
	if err != nil && rows != nil {
		return nil, errors.Join(err, rows.Close())
	}
	return rows, err
}
