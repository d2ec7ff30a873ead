package store

import (
	"context"
	"database/sql"
	"errors"

	"example.com/pinlog/internal/core/rules"
)

// The rules reject every record while the log is stopped. Drafts and the pieces of blobs make no
// leaf and so never meet the rules. For them, the store reads what the rules have noted.

// CheckNotStopped returns a fault if the operator has stopped the log, through any replica.
func (s *Store) CheckNotStopped(ctx context.Context) error {
	return scanStop(s.reader.row(context.WithoutCancel(ctx), selectState, rules.StoppedKey[:]))
}

// lockNotStopped is CheckNotStopped inside a transaction. It locks
// the tree head, so that no stop can commit before tx does.
func (s *Store) lockNotStopped(tx *txn) error {
	if _, err := s.lockHead(tx); err != nil {
		return err
	}
	return scanStop(tx.row(selectState, rules.StoppedKey[:]))
}

// scanStop turns the rule state's row for [rules.StoppedKey] into the rules' own fault, or nil.
func scanStop(row scanner) error {
	var actor []byte
	if err := row.Scan(&actor); err != nil && !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	return rules.StoppedBy(string(actor))
}
