package blobs

import (
	"context"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/personality/internal/store"
)

// ReadSlice cuts the Bao slice for a range out of a blob's stored pieces, and reports whether
// it matches the blob's address. A piece that is missing, short or changed makes the slice
// unsound. An error means that the store could not be read.
func ReadSlice(ctx context.Context, s *store.Store, rec *blob.Record, offset, length uint64) (slice []byte, sound bool, err error) {
	// The spans come in rising order, so it is enough to keep the last piece read.
	var piece []byte
	var pieceNumber uint64
	appendSpan := func(at, n uint64) error {
		for end := at + n; at < end; at = (pieceNumber + 1) * store.PieceSize {
			if piece == nil || pieceNumber != at/store.PieceSize {
				pieceNumber = at / store.PieceSize
				var err error
				piece, err = s.Piece(ctx, rec.Header().ID, pieceNumber)
				if err != nil {
					return err
				}
			}
			start, size := pieceNumber*store.PieceSize, uint64(len(piece))
			slice = append(slice, piece[min(at-start, size):min(end-start, size)]...)
		}
		return nil
	}
	if err := blob.Slice(rec.Size, offset, length, appendSpan); err != nil {
		return nil, false, err
	}
	_, _, mismatch := blob.Check(rec.Address, slice, offset, length)
	return slice, mismatch == nil, nil
}
