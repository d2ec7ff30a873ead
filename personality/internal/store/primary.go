package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"strings"
)

// ErrReadOnly marks a server that is a standby, or a primary that has been demoted.
var ErrReadOnly = errors.New("the database server is read-only; its address must lead to the primary")

// mySQLReadOnly selects the switches that make a server read-only, for [anyOn]. A privileged account
// can write in spite of the first, so the store does not rely on the server to refuse.
const mySQLReadOnly = "CONCAT(@@read_only, @@innodb_read_only)"

// anyOn reports whether any of some server variables is on. Servers spell off as 0 or as OFF.
func anyOn(switches string) bool {
	return strings.Trim(strings.ReplaceAll(switches, "OFF", ""), "0") != ""
}

// PrimaryHead is like [Store.Head], for a caller that must know that no later head exists.
// With [ErrReadOnly] it still returns the head that the server has.
func (s *Store) PrimaryHead(ctx context.Context) (Head, error) {
	return scanPrimaryHead(s.reader.row(ctx, "SELECT size, root, "+s.dialect.readOnly+" FROM tree_head WHERE id = 1"))
}

// lockHead returns the tree head, which no other writer can change until tx ends. It fails on a
// read-only server.
func (s *Store) lockHead(tx *txn) (Head, error) {
	return scanPrimaryHead(tx.row("SELECT size, root, " + s.dialect.readOnly + " FROM tree_head WHERE id = 1" + s.dialect.lockHead))
}

func scanPrimaryHead(row scanner) (Head, error) {
	var switches string
	head, err := scanHead(row, &switches)
	if err == nil && anyOn(switches) {
		err = ErrReadOnly
	}
	return head, err
}

// writeOnPrimary is a synced write that fails on a read-only server, whatever the account may do there.
func (s *Store) writeOnPrimary(ctx context.Context, body func(*txn) error) error {
	return s.write(ctx, synced, func(tx *txn) error {
		if _, err := s.lockHead(tx); err != nil {
			return err
		}
		return body(tx)
	})
}

// explainRefusal gives a failed write its cause. When a read-only server refuses a statement, the
// driver closes the connection and reports only that.
func (s *Store) explainRefusal(err error) error {
	if s.link != nil && s.link.readOnly.Load() && errors.Is(err, driver.ErrBadConn) {
		return ErrReadOnly
	}
	return err
}
