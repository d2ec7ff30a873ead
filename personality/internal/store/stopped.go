package store

import (
	"context"
	"database/sql"
	"errors"

	"example.com/pinlog/internal/core/rules"
)

// CheckRunning returns the fault of a write to a log that is stopped, whichever replica stopped it.
func (s *Store) CheckRunning(ctx context.Context) error {
	actor, err := s.State(ctx, rules.StoppedKey)
	if err != nil {
		return err
	}
	return rules.StoppedBy(string(actor))
}

// checkRunning is for writes that make no leaf. It holds the tree head, so that no stop can commit before tx does.
func (s *Store) checkRunning(tx *txn) error {
	if _, err := scanHead(tx.row(selectHead + s.dialect.lockHead)); err != nil {
		return err
	}
	var actor []byte
	if err := tx.row("SELECT value FROM rule_state WHERE hash = ?", rules.StoppedKey[:]).Scan(&actor); err != nil && !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	return rules.StoppedBy(string(actor))
}
