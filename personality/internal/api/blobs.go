package api

import (
	"cmp"
	"net/http"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality/internal/store"
)

const (
	// uploadCost is charged whatever the size. It bounds how many uploads a token has on the disk at once.
	uploadCost = 16 << 20
	// defaultSlice is the length of a range for which the request gives none.
	defaultSlice = 256 << 10
)

func (s *server) blobRoutes() map[string]route {
	return map[string]route{
		"POST /v1/blobs":          s.limited(s.putBlob),
		"GET /v1/blobs/{address}": s.getSlice,
	}
}

func (s *server) putBlob(w http.ResponseWriter, r *http.Request, token store.HashedToken, charge *charge) error {
	size, err := blobSize(r)
	if err != nil {
		return err
	}
	if err := s.Writer.CheckNotStopped(r.Context()); err != nil {
		return err
	}
	if err := charge.take(uploadCost); err != nil {
		return err
	}
	address, written, err := s.Blobs.Put(r.Context(), token, r.Body, size)
	if err != nil {
		return err
	}
	w.Header().Set("Location", s.Prefix+"/v1/blobs/"+address.String())
	return s.answerLeaves(w, r, written, nil)
}

// blobSize returns the size that an upload announces. It must be known at the start, since it gives
// the hash tree its shape.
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

func (s *server) getSlice(w http.ResponseWriter, r *http.Request) error {
	token, err := s.authorize(r, store.ReadContent|store.ReadOwn)
	if err != nil {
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
	slice, err := s.Blobs.Slice(r.Context(), token, address, offset, length)
	if err != nil {
		return err
	}
	return write(w, http.StatusOK, typeBinary, slice)
}
