// Package blobs stores large files beside the log, and reads ranges of them back with proofs.
//
// A blob's leaf holds only its BLAKE3 address and its size. Its Bao encoding, which is the
// content with the hash tree between the chunks, is stored in pieces before that leaf is
// committed. A range is read as a Bao slice, which the client checks against the address.
package blobs

import (
	"context"
	"errors"
	"io/fs"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/writer"
)

// A Shelf holds one log's blobs. It is safe for concurrent use.
type Shelf struct {
	Store     *store.Store
	Sequencer *sequencer.Sequencer
	Writer    *writer.Writer
	Spool     string // This directory holds each upload until its address is known.
}

// Leaf returns the leaf that logged a blob, which is the first of its history.
func (s *Shelf) Leaf(ctx context.Context, address blob.Address) (rules.Entry, error) {
	v, err := s.Sequencer.Latest(ctx)
	if err != nil {
		return rules.Entry{}, err
	}
	e, err := v.FirstOf(ctx, address.History())
	if errors.Is(err, fs.ErrNotExist) {
		return e, reject.Errorf(reject.NotFound, "the log has no blob %s", address)
	}
	return e, err
}

// Slice returns the Bao slice for a range of a blob that the token may read, having checked it against the address.
func (s *Shelf) Slice(ctx context.Context, token store.HashedToken, address blob.Address, offset, length uint64) ([]byte, error) {
	e, err := s.Leaf(ctx, address)
	if err != nil {
		return nil, err
	}
	opened, err := kinds.Open(e.Leaf)
	if err != nil {
		return nil, err
	}
	if _, err := access.Read(ctx, s.Store, token, e, opened.Header()); err != nil {
		return nil, err
	}
	rec := opened.(*blob.Record)
	if offset > 0 && offset >= rec.Size {
		return nil, reject.Errorf(reject.BadRange, "the blob has %d bytes, so none at offset %d", rec.Size, offset)
	}
	slice, sound, readErr := ReadSlice(ctx, s.Store, rec, offset, length)
	// This comes after the read, so that a blob that is erased meanwhile is not reported as damaged.
	if err := s.checkNotErased(ctx, rec); err != nil {
		return nil, err
	}
	if readErr != nil {
		return nil, readErr
	}
	if !sound {
		return nil, reject.DamagedContent(e.Index)
	}
	return slice, nil
}

func (s *Shelf) checkNotErased(ctx context.Context, rec *blob.Record) error {
	erased, err := s.Store.State(ctx, rules.ErasedKey(rec.Header().ID))
	if erased != nil {
		return erasedError(rec)
	}
	return err
}

func erasedError(rec *blob.Record) error {
	return reject.Errorf(reject.Erased, "the blob %s has been erased", rec.Address)
}
