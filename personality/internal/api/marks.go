package api

import (
	"net/http"

	"example.com/pinlog/personality/internal/marks"
)

// maxMarked is how many leaves one request may ask the marks of.
const maxMarked = 100

// marks serves the marks of some leaves, in the order in which they were asked for.
func (s *server) marks(w http.ResponseWriter, r *http.Request) error {
	type marked struct {
		Index uint64       `json:"index"`
		Marks []marks.Mark `json:"marks"`
	}
	var entries []marked
	for _, text := range r.URL.Query()["index"] {
		index, err := number("index", text)
		if err != nil {
			return err
		}
		entries = append(entries, marked{Index: index})
	}
	if len(entries) == 0 || len(entries) > maxMarked {
		return problemf(http.StatusBadRequest, "bad-parameter", "give index at least once and at most %d times", maxMarked)
	}
	v, read, err := s.costlyView(r)
	if err != nil {
		return err
	}
	defer read.end()
	marker := marks.New(v)
	for i := range entries {
		entries[i].Marks, err = marker.Of(r.Context(), entries[i].Index)
		if err != nil {
			return err
		}
	}
	read.rest()
	return writeJSON(w, http.StatusOK, map[string][]marked{"entries": entries})
}
