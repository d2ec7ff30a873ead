package api

import (
	"cmp"
	"net/http"
	"strings"

	"example.com/pinlog/schema"
)

// Limits on a page of a history.
const (
	defaultPage = 100
	maxPage     = 1000
	maxScan     = 10_000 // leaves looked at, so a page with a rare action may come back short
)

func pageLimit(value string) (int, error) {
	limit, err := numberOr("limit", value, defaultPage)
	if err == nil && (limit < 1 || limit > maxPage) {
		err = problemf(http.StatusBadRequest, "bad-parameter", "limit must be from 1 to %d", maxPage)
	}
	return int(limit), err
}

// history serves a page of one history, newest first. It follows the leaves' own links back from the
// head, so it needs no table.
func (s *server) history(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	v, err := s.Sequencer.Latest(r.Context())
	if err != nil {
		return err
	}
	histories, err := readHistories(query, 1)
	if err != nil {
		return err
	}
	head, found := v.Heads.Index(histories[0].Key())
	limit, limitErr := pageLimit(query.Get("limit"))
	from, fromErr := numberOr("from", query.Get("from"), head)
	if err := cmp.Or(limitErr, fromErr); err != nil {
		return err
	}
	page := struct {
		schema.History
		Entries []*leafAnswer `json:"entries"`
		Next    *uint64       `json:"next"`
	}{History: histories[0], Entries: []*leafAnswer{}}
	if found {
		page.Next = &from
	}
	read, err := s.pool.begin(r.Context())
	if err != nil {
		return err
	}
	defer read.end()
	for scanned := 0; page.Next != nil && scanned < maxScan && len(page.Entries) < limit; scanned++ {
		e, err := read.leaf(r.Context(), v, *page.Next)
		if err != nil {
			return err
		}
		if e.Leaf.History() != page.History {
			return problemf(http.StatusBadRequest, "bad-parameter", "from must be a leaf of this history, such as the last page's next")
		}
		d, err := describe(e)
		if err != nil {
			return err
		}
		page.Next = d.Previous
		if strings.HasPrefix(d.Action, query.Get("action")) {
			page.Entries = append(page.Entries, d)
		}
	}
	read.rest()
	return writeJSON(w, http.StatusOK, page)
}
