package api

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/personality/internal/writer"
)

// published returns the latest publication, or the error for a 503 if there has been none.
func (s *server) published(r *http.Request) (*publisher.Publication, error) {
	if p, err := s.Publisher.Latest(r.Context()); err != nil || p.Note != nil {
		return p, err
	}
	return nil, &writer.UnavailableError{Cause: cmp.Or(s.Publisher.WhyPending(r.Context()), publisher.ErrStarting)}
}

func (s *server) checkpoint(w http.ResponseWriter, r *http.Request) error {
	p, err := s.published(r)
	if errors.Is(err, publisher.ErrNotCosigned) { // A reader should go on to another witness, and not wait for this one.
		return problemf(http.StatusNotFound, "not-cosigned", "%v", err)
	}
	if err != nil {
		return err
	}
	return write(w, http.StatusOK, typeText, p.Note)
}

// tile serves every durable size, published or not, since an auditing witness reads before it cosigns.
func (s *server) tile(w http.ResponseWriter, r *http.Request) error {
	a, ok := tiles.ParsePath(strings.TrimPrefix(r.URL.Path, "/"))
	if !ok {
		return problemf(http.StatusNotFound, "not-found", "that is not the path of a tile or a bundle")
	}
	v, err := s.viewWith(r, a.End())
	if err != nil {
		return err
	}
	var data []byte
	if a.Level == tiles.Entries {
		data, err = s.bundle(w, r, v, a)
	} else {
		data, err = v.Tree.Read(r.Context(), a)
	}
	if err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	return write(w, http.StatusOK, typeBinary, data)
}

// bundle returns a bundle of leaves in the encoding that the request allows, and sets the headers that say which.
func (s *server) bundle(w http.ResponseWriter, r *http.Request, v *view.View, a tiles.Address) ([]byte, error) {
	// A bundle that is not published yet does not queue, since writes wait for the witness that audits it.
	if a.End() <= s.Publisher.Current().Size {
		read, err := s.pool.begin(r.Context())
		if err != nil {
			return nil, err
		}
		defer read.end()
	}
	data, err := v.Tree.Read(r.Context(), a)
	if err != nil {
		return nil, err
	}
	w.Header().Set("Vary", "Accept-Encoding")
	if !acceptsGzip(r) {
		return data, nil
	}
	if data, err = compress(data); err != nil {
		return nil, err
	}
	w.Header().Set("Content-Encoding", "gzip")
	return data, nil
}

func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		if name, weight, _ := strings.Cut(strings.ReplaceAll(coding, " ", ""), ";q="); strings.EqualFold(name, "gzip") {
			q, err := strconv.ParseFloat(weight, 64)
			return err != nil || q > 0
		}
	}
	return false
}

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is a valid one
	return w
}}

func compress(data []byte) ([]byte, error) {
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	var out bytes.Buffer
	w.Reset(&out)
	_, err := w.Write(data)
	err = errors.Join(err, w.Close())
	return out.Bytes(), err
}
