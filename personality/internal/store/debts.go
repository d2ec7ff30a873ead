package store

import (
	"context"
	"database/sql"
	"slices"

	"example.com/pinlog/schema"
)

// A debt is a scrub that is owed for one erased record. It is written in the erasure's own
// transaction, so it survives a crash, and every replica sees it.
type debt struct {
	record    []byte
	hasPieces bool
}

// unnamed stands in a debt for erasures whose records are not known.
var unnamed schema.Hash

// owe notes that a scrub is owed for a record.
func (s *Store) owe(tx *txn, record schema.Hash, hasPieces bool) {
	tx.exec(s.dialect.insertIgnore+" INTO scrubs (record, has_pieces) VALUES (?, ?)", record[:], hasPieces)
}

// ScrubsOwed returns how many erasures still wait for a scrub.
func (s *Store) ScrubsOwed(ctx context.Context) (n int, err error) {
	err = s.reader.row(ctx, "SELECT COUNT(*) FROM scrubs").Scan(&n)
	return n, err
}

// OwesScrub reports whether a scrub is owed for this very record.
func (s *Store) OwesScrub(ctx context.Context, record schema.Hash) (bool, error) {
	found, err := s.readBytes(ctx, "SELECT record FROM scrubs WHERE record = ?", record[:])
	return found != nil, err
}

// Scrubbed reports whether the database's files hold no copy of a record, which the leaf at index erases.
func (s *Store) Scrubbed(ctx context.Context, record schema.Hash, index uint64) (bool, error) {
	// One statement reads both, since a server that lacks the erasure lacks its debt too.
	var size, owed uint64
	err := s.reader.row(ctx, "SELECT size, (SELECT COUNT(*) FROM scrubs WHERE record IN (?, ?)) FROM tree_head WHERE id = 1",
		record[:], unnamed[:]).Scan(&size, &owed)
	return err == nil && index < size && owed == 0, err
}

// readDebts returns all debts, as the server at the end of a connection has them.
func readDebts(ctx context.Context, conn *sql.Conn) (debts []debt, err error) {
	rows, err := conn.QueryContext(ctx, "SELECT record, has_pieces FROM scrubs")
	if err != nil {
		return nil, err
	}
	err = scanAll(rows, func(rows *sql.Rows) error {
		var d debt
		err := rows.Scan(&d.record, &d.hasPieces)
		debts = append(debts, d)
		return err
	})
	return debts, err
}

// clearDebts forgets debts that a scrub has paid. It does not sync, since a scrub can be repeated.
func (s *Store) clearDebts(ctx context.Context, debts []debt) error {
	for some := range slices.Chunk(debts, 64) {
		if err := s.write(ctx, unsynced, func(tx *txn) error {
			for _, d := range some {
				tx.exec("DELETE FROM scrubs WHERE record = ?", d.record)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}
