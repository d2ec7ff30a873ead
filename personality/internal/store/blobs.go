package store

import (
	"context"
	"errors"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/schema"
)

// PieceSize is how much of a blob's encoding one row holds.
const PieceSize = 256 << 10

// ErrErased is the answer to pieces of a blob that has been erased.
var ErrErased = errors.New("the blob has been erased")

// AddPieces stores consecutive pieces of a blob whose hash has been checked. It does not sync: the
// commit of the blob's leaf follows, and makes the pieces durable too. A piece that is already there
// stays as it is, so an upload can be repeated.
func (s *Store) AddPieces(ctx context.Context, record schema.Hash, first uint64, pieces [][]byte) error {
	return s.write(ctx, unsynced, func(tx *txn) error {
		if err := s.lockNotStopped(tx); err != nil {
			return err
		}
		erased := rules.ErasedKey(record)
		if tx.has(selectState, erased[:]) {
			return ErrErased
		}
		for i, piece := range pieces {
			tx.exec(s.dialect.insertIgnore+" INTO blob_pieces (record, piece, data) VALUES (?, ?, ?)", record[:], first+uint64(i), piece)
		}
		return nil
	})
}

// Piece returns a piece of a blob, or nil. It is meaningless if the blob has been erased.
func (s *Store) Piece(ctx context.Context, record schema.Hash, piece uint64) ([]byte, error) {
	return s.readBytes(ctx, "SELECT data FROM blob_pieces WHERE record = ? AND piece = ?", record[:], piece)
}
