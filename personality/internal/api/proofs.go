package api

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"

	"example.com/pinlog/schema"
)

func (s *server) inclusion(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	size, err := s.treeSize(r, "size", query.Get("size"))
	if err != nil {
		return err
	}
	index, err := s.leafIndex(r, query)
	if err != nil {
		return err
	}
	if index >= size {
		return problemf(http.StatusNotFound, "not-found", "a tree of size %d has no leaf %d", size, index)
	}
	v, err := s.viewWith(r, size)
	if err != nil {
		return err
	}
	path, err := v.Tree.Inclusion(r.Context(), index, size)
	if err != nil {
		return err
	}
	if s.Mirror != nil {
		path = preferTrillian(w, s.Mirror.Inclusion(r.Context(), index, size, path), path)
	}
	return writeJSON(w, http.StatusOK, struct {
		Index uint64   `json:"leaf_index"`
		Size  uint64   `json:"tree_size"`
		Path  [][]byte `json:"inclusion_path"`
	}{Index: index, Size: size, Path: path})
}

// preferTrillian returns Trillian's path, and says so in a header. If there is none it returns the
// store's, so that proofs are served while Trillian is away.
func preferTrillian(w http.ResponseWriter, theirs, ours [][]byte) [][]byte {
	if len(theirs) == 0 {
		return ours
	}
	w.Header().Set("Pinlog-Proof-Source", "trillian")
	return theirs
}

func (s *server) leafIndex(r *http.Request, query url.Values) (uint64, error) {
	if query.Has("index") == query.Has("hash") {
		return 0, problemf(http.StatusBadRequest, "bad-parameter", "give either index or hash")
	}
	if query.Has("index") {
		return number("index", query.Get("index"))
	}
	// A plus sign that was not escaped arrives as a space.
	raw, err := base64.RawStdEncoding.DecodeString(strings.NewReplacer(" ", "+", "-", "+", "_", "/", "=", "").Replace(query.Get("hash")))
	if err != nil || len(raw) != len(schema.Hash{}) {
		return 0, problemf(http.StatusBadRequest, "bad-parameter", "hash must be a leaf hash: 32 bytes in base64")
	}
	v, err := s.Sequencer.Latest(r.Context())
	if err != nil {
		return 0, err
	}
	e, err := v.ByHash(r.Context(), schema.Hash(raw))
	return e.Index, err
}

// treeSize reads a size, which is the published one if it is left out.
func (s *server) treeSize(r *http.Request, name, value string) (uint64, error) {
	if value != "" {
		return number(name, value)
	}
	p, err := s.published(r)
	if err != nil {
		return 0, err
	}
	return p.Size, nil
}

func (s *server) consistency(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	first, firstErr := number("first", query.Get("first"))
	second, secondErr := s.treeSize(r, "second", query.Get("second"))
	if err := cmp.Or(firstErr, secondErr); err != nil {
		return err
	}
	if first > second {
		return problemf(http.StatusBadRequest, "bad-parameter", "first (%d) is larger than second (%d)", first, second)
	}
	v, err := s.viewWith(r, second)
	if err != nil {
		return err
	}
	path, err := v.Tree.Consistency(r.Context(), first, second)
	if err != nil {
		return err
	}
	if s.Mirror != nil {
		path = preferTrillian(w, s.Mirror.Consistency(r.Context(), first, second, path), path)
	}
	return writeJSON(w, http.StatusOK, struct {
		First  uint64   `json:"tree_size_1"`
		Second uint64   `json:"tree_size_2"`
		Path   [][]byte `json:"consistency_path"`
	}{First: first, Second: second, Path: path})
}
