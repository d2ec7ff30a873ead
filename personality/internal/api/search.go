package api

import (
	"net/http"

	"example.com/pinlog/personality/internal/search"
)

// A groupAnswer is what a search finds in one way. It has either leaves or histories.
type groupAnswer struct {
	Match     string          `json:"match"`
	Leaves    []*leafAnswer   `json:"leaves,omitempty"`
	Histories []historyAnswer `json:"histories,omitempty"`
	More      bool            `json:"more"`
}

// search serves the leaves and the histories that a text may name.
func (s *server) search(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	text := repairKey(query.Get("q"))
	if text == "" {
		return problemf(http.StatusBadRequest, "bad-parameter", "give the text to search for as q")
	}
	limit, err := pageLimit(query.Get("limit"))
	if err != nil {
		return err
	}
	v, read, err := s.costlyView(r)
	if err != nil {
		return err
	}
	defer read.end()
	results, err := search.Find(r.Context(), v, s.Store, text, limit)
	if err != nil {
		return err
	}
	groups := []groupAnswer{}
	for _, g := range results.Groups {
		answer := groupAnswer{Match: g.Match, More: g.More}
		if g.Histories {
			answer.Histories, err = describeAll(g.Entries, describeHistory)
		} else {
			answer.Leaves, err = describeAll(g.Entries, describe)
		}
		if err != nil {
			return err
		}
		groups = append(groups, answer)
	}
	read.rest()
	return writeJSON(w, http.StatusOK, struct {
		Groups      []groupAnswer `json:"groups"`
		Cataloguing bool          `json:"cataloguing"`
	}{groups, results.Cataloguing})
}
