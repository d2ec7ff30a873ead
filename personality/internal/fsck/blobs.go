package fsck

import (
	"context"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/personality/internal/store"
)

type loggedBlob struct {
	*blob.Record
	index uint64
}

// checkBlobs lets pieces without a leaf pass, since an upload stores them first.
func (c *Check) checkBlobs(ctx context.Context) error {
	var changed, kept first
	for _, b := range c.derived.blobs {
		check, fault := c.blobIsWhole, &changed
		if c.derived.isErased(b.Header().ID) {
			check, fault = c.blobIsBlank, &kept
		}
		if sound, err := check(ctx, b.Record); err != nil {
			return err
		} else if !sound {
			fault.add(b.index)
		}
	}
	if changed.found {
		c.report(RestoreContent, "the blob of leaf %d is not what the leaf commits to", changed.index)
	}
	if kept.found {
		c.report(Rebuild, "the blob of leaf %d has been erased in the log, but is still stored", kept.index)
	}
	return nil
}

func (c *Check) blobIsBlank(ctx context.Context, b *blob.Record) (bool, error) {
	for n := uint64(0); n*store.PieceSize < blob.EncodedSize(b.Size); n++ {
		if piece, err := c.store.Piece(ctx, b.Header().ID, n); err != nil || !blank(piece) {
			return false, err
		}
	}
	return true, nil
}

// blobIsWhole passes a blob that is not stored at all, as after a recovery.
func (c *Check) blobIsWhole(ctx context.Context, b *blob.Record) (bool, error) {
	piece, err := c.store.Piece(ctx, b.Header().ID, 0)
	if err != nil {
		return false, err
	} else if piece == nil {
		return c.blobIsBlank(ctx, b)
	}
	var held uint64
	for offset := uint64(0); offset == 0 || offset < b.Size; offset += blob.MaxSlice {
		var slice []byte
		if err := blob.Slice(b.Size, offset, blob.MaxSlice, func(at, n uint64) (err error) {
			for end := at + n; at < end && err == nil; at = (held + 1) * store.PieceSize {
				if held != at/store.PieceSize {
					held = at / store.PieceSize
					piece, err = c.store.Piece(ctx, b.Header().ID, held)
				}
				start, size := held*store.PieceSize, uint64(len(piece))
				slice = append(slice, piece[min(at-start, size):min(end-start, size)]...)
			}
			return err
		}); err != nil {
			return false, err
		}
		if _, _, err := blob.Check(b.Address, slice, offset, blob.MaxSlice); err != nil {
			return false, nil //nolint:nilerr // the failure is the verdict
		}
	}
	return true, nil
}
