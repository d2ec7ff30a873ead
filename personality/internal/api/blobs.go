package api

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"
	"slices"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality/internal/store"
)

const (
	// uploadCost is charged whatever the size. It bounds how many uploads a token has on the disk at once.
	uploadCost = 16 << 20
	// piecesAtOnce keeps a transaction short enough for commits to get in between.
	piecesAtOnce = 8
	defaultSlice = 256 << 10
)

func (s *server) blobRoutes() map[string]route {
	return map[string]route{
		"POST /v1/blobs":          s.putBlob,
		"GET /v1/blobs/{address}": s.getSlice,
	}
}

func (s *server) putBlob(w http.ResponseWriter, r *http.Request) error {
	return s.admit(r, func(token store.Token, charge *charge) error {
		size, err := blobSize(r)
		if err := cmp.Or(err, s.Store.CheckRunning(r.Context()), charge.take(uploadCost)); err != nil {
			return err
		}
		rec, err := s.storeBlob(r, size)
		if err != nil {
			return err
		}
		logged, published, err := s.commit(r.Context(), token, []record.Record{rec})
		if err != nil {
			return err
		}
		w.Header().Set("Location", "/v1/blobs/"+rec.Address.String())
		return s.answer(r.Context(), w, logged, published, false)
	})
}

// blobSize must be known at the start, since it gives the hash tree its shape.
func blobSize(r *http.Request) (uint64, error) {
	given := r.URL.Query().Get("size")
	if given == "" && r.ContentLength < 0 {
		return 0, problemf(http.StatusLengthRequired, "no-size", "give the blob's size, as Content-Length or as ?size=")
	}
	size, err := numberOr("size", given, uint64(r.ContentLength))
	if size > blob.MaxSize {
		return 0, problemf(http.StatusRequestEntityTooLarge, "body-too-large", "a blob may have at most %s", text.Bytes(blob.MaxSize))
	}
	return size, err
}

// storeBlob goes through a file, so that nothing reaches the store before its address is known.
func (s *server) storeBlob(r *http.Request, size uint64) (*blob.Record, error) {
	spool, err := os.CreateTemp(s.Spool, ".blob-")
	if err != nil {
		return nil, err
	}
	if os.Remove(spool.Name()) != nil { // where an open file can lose its name, a crash leaves nothing behind
		defer os.Remove(spool.Name()) //nolint:errcheck // there is nothing else to try
	}
	defer spool.Close() //nolint:errcheck // what matters has been read back

	body := bufio.NewReaderSize(r.Body, 64<<10)
	rec, err := blob.Encode(spool, body, size)
	if errors.As(err, new(*fs.PathError)) {
		return nil, err
	}
	if _, end := body.ReadByte(); err != nil || !errors.Is(end, io.EOF) {
		return nil, problemf(http.StatusBadRequest, "malformed", "the body did not arrive as the %d bytes that were announced", size)
	}
	if err := s.checkNotErased(r.Context(), rec); err != nil {
		return nil, err
	}
	buffer := make([]byte, min(piecesAtOnce*store.PieceSize, blob.EncodedSize(size)))
	for at, end := uint64(0), blob.EncodedSize(size); at < end; at += uint64(len(buffer)) {
		some := buffer[:min(uint64(len(buffer)), end-at)]
		if _, err := spool.ReadAt(some, int64(at)); err != nil {
			return nil, err
		}
		if err := s.Store.AddPieces(r.Context(), rec.Header().ID, at/store.PieceSize, slices.Collect(slices.Chunk(some, store.PieceSize))); err != nil {
			return nil, err
		}
	}
	return rec, nil
}

func (s *server) checkNotErased(ctx context.Context, rec *blob.Record) error {
	erased, err := s.Store.State(ctx, rules.ErasedKey(rec.Header().ID))
	if erased != nil {
		return problemf(http.StatusGone, "erased", "the blob %s has been erased", rec.Address)
	}
	return err
}

func (s *server) getSlice(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.authorize(r, store.ReadContent); err != nil {
		return err
	}
	offset, offsetErr := numberOr("offset", r.URL.Query().Get("offset"), 0)
	length, lengthErr := numberOr("length", r.URL.Query().Get("length"), defaultSlice)
	address, err := blob.ParseAddress(r.PathValue("address"))
	if err := cmp.Or(offsetErr, lengthErr, err); err != nil {
		return problemf(http.StatusBadRequest, "bad-parameter", "%v", err)
	}
	if length == 0 || length > blob.MaxSlice {
		return problemf(http.StatusBadRequest, "bad-parameter", "length must be from 1 to %d", blob.MaxSlice)
	}
	e, err := s.blobLeaf(r, address)
	if err != nil {
		return err
	}
	opened, err := kinds.Open(e.Leaf)
	if err != nil {
		return err
	}
	rec := opened.(*blob.Record)
	if offset > 0 && offset >= rec.Size {
		return problemf(http.StatusRequestedRangeNotSatisfiable, "bad-range", "the blob has %d bytes, so none at offset %d", rec.Size, offset)
	}
	slice, err := s.readSlice(r.Context(), rec, offset, length)
	// In this order, so that a blob which is erased in between is not taken for damaged.
	if err := cmp.Or(s.checkNotErased(r.Context(), rec), err); err != nil {
		return err
	}
	if _, _, err := blob.Check(address, slice, offset, length); err != nil {
		return damaged(e.Index)
	}
	return write(w, http.StatusOK, typeBinary, slice)
}

// readSlice leaves out what the store lacks, and the result then fails its check.
func (s *server) readSlice(ctx context.Context, rec *blob.Record, offset, length uint64) (slice []byte, err error) {
	var piece []byte
	var held uint64
	err = blob.Slice(rec.Size, offset, length, func(at, n uint64) (err error) {
		for end := at + n; at < end; at = (held + 1) * store.PieceSize {
			if piece == nil || held != at/store.PieceSize {
				held = at / store.PieceSize
				if piece, err = s.Store.Piece(ctx, rec.Header().ID, held); err != nil {
					return err
				}
			}
			start, size := held*store.PieceSize, uint64(len(piece))
			slice = append(slice, piece[min(at-start, size):min(end-start, size)]...)
		}
		return nil
	})
	return slice, err
}

// blobLeaf returns the first leaf of a blob's history.
func (s *server) blobLeaf(r *http.Request, address blob.Address) (e rules.Entry, _ error) {
	v, err := s.view(r)
	if err != nil {
		return e, err
	}
	head, ok := v.Heads.Index(address.History().Key())
	if !ok {
		return e, problemf(http.StatusNotFound, "not-found", "the log has no blob %s", address)
	}
	for next := &head; next != nil; next = e.Leaf.Previous {
		if e, err = v.Leaf(r.Context(), *next); err != nil {
			return e, err
		}
	}
	return e, nil
}
