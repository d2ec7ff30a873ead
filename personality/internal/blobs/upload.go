package blobs

import (
	"bufio"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/writer"
)

// piecesAtOnce keeps a transaction short enough for commits to get in between.
const piecesAtOnce = 8

// Put stores a blob, logs it, and returns its address. content must hold exactly size bytes.
// The blob is durable once its leaf is. Putting a blob again returns its first leaf.
func (s *Shelf) Put(ctx context.Context, token store.HashedToken, content io.Reader, size uint64) (blob.Address, *writer.Written, error) {
	if err := access.CheckKind(token, blob.Name, "upload a blob"); err != nil {
		return blob.Address{}, nil, err
	}
	u := &upload{shelf: s, token: token, content: content, size: size}
	written, err := s.Writer.Write(ctx, writer.Submission{Token: token, Payload: u})
	return u.address, written, err
}

// An upload is the [writer.Payload] of a blob.
type upload struct {
	shelf   *Shelf
	token   store.HashedToken
	content io.Reader
	size    uint64
	address blob.Address // Parse sets it.
}

// Parse hashes the content, stores its encoding, and returns the blob's record. The encoding
// goes through a file, so that nothing reaches the store before its address is known.
func (u *upload) Parse(ctx context.Context) (*record.Kind, *record.File, error) {
	spool, err := os.CreateTemp(u.shelf.Spool, ".blob-")
	if err != nil {
		return nil, nil, err
	}
	// Where the system lets an open file lose its name, a crash leaves nothing behind.
	if err := os.Remove(spool.Name()); err != nil {
		defer os.Remove(spool.Name()) //nolint:errcheck // there is nothing else to try
	}
	defer spool.Close() //nolint:errcheck // what matters has been read back

	rec, err := u.encode(spool)
	if err != nil {
		return nil, nil, err
	}
	// The commit checks this too, but by then the pieces would be in the store.
	if err := access.CheckHistory(u.token, rec.Address.History(), "upload the blob"); err != nil {
		return nil, nil, err
	}
	if err := u.shelf.storePieces(ctx, rec, spool); err != nil {
		return nil, nil, err
	}
	u.address = rec.Address
	return blob.Kind, &record.File{Records: []record.Record{rec}}, nil
}

// encode writes the content's Bao encoding to spool. It rejects content of another size than was announced.
func (u *upload) encode(spool *os.File) (*blob.Record, error) {
	content := bufio.NewReaderSize(u.content, 64<<10)
	rec, err := blob.Encode(spool, content, u.size)
	if errors.As(err, new(*fs.PathError)) { // The spool has failed, not the sender.
		return nil, err
	}
	_, end := content.ReadByte()
	if err != nil || !errors.Is(end, io.EOF) {
		return nil, reject.Errorf(reject.Malformed, "the body did not arrive as the %d bytes that were announced", u.size)
	}
	return rec, nil
}

// storePieces copies a blob's encoding into the store.
func (s *Shelf) storePieces(ctx context.Context, rec *blob.Record, encoding io.ReaderAt) error {
	end := blob.EncodedSize(rec.Size)
	buffer := make([]byte, min(piecesAtOnce*store.PieceSize, end))
	for at := uint64(0); at < end; at += uint64(len(buffer)) {
		part := buffer[:min(uint64(len(buffer)), end-at)]
		if _, err := encoding.ReadAt(part, int64(at)); err != nil {
			return err
		}
		pieces := slices.Collect(slices.Chunk(part, store.PieceSize))
		err := s.Store.AddPieces(ctx, rec.Header().ID, at/store.PieceSize, pieces)
		if errors.Is(err, store.ErrErased) {
			return erasedError(rec)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
