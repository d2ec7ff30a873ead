package fsck

import (
	"context"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/personality/internal/blobs"
	"example.com/pinlog/personality/internal/store"
)

type loggedBlob struct {
	*blob.Record
	index uint64
}

// checkBlobs checks that each logged blob is whole or, if it has been erased, blank. Pieces without a
// leaf are not damage, since an upload stores them first.
func (c *Check) checkBlobs(ctx context.Context) error {
	var changed, kept first
	for _, b := range c.derived.blobs {
		check, fault := c.blobIsWhole, &changed
		if c.derived.isErased(b.Header().ID) {
			check, fault = c.blobIsBlankOrDue, &kept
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

// blobIsBlankOrDue also passes an erased blob that a scrub has yet to blank.
func (c *Check) blobIsBlankOrDue(ctx context.Context, b *blob.Record) (bool, error) {
	due, err := c.store.OwesScrub(ctx, b.Header().ID)
	if err != nil || due {
		return due, err
	}
	return c.blobIsBlank(ctx, b)
}

func (c *Check) blobIsBlank(ctx context.Context, b *blob.Record) (bool, error) {
	for n := uint64(0); n*store.PieceSize < blob.EncodedSize(b.Size); n++ {
		if piece, err := c.store.Piece(ctx, b.Header().ID, n); err != nil || !blank(piece) {
			return false, err
		}
	}
	return true, nil
}

// blobIsWhole reports whether all of a blob matches its address. It also passes
// a blob that is not stored at all, which is how a recovery leaves one.
func (c *Check) blobIsWhole(ctx context.Context, b *blob.Record) (bool, error) {
	firstPiece, err := c.store.Piece(ctx, b.Header().ID, 0)
	if err != nil {
		return false, err
	}
	if firstPiece == nil {
		return c.blobIsBlank(ctx, b)
	}
	for offset := uint64(0); offset == 0 || offset < b.Size; offset += blob.MaxSlice {
		_, sound, err := blobs.ReadSlice(ctx, c.store, b, offset, blob.MaxSlice)
		if err != nil || !sound {
			return false, err
		}
	}
	return true, nil
}
