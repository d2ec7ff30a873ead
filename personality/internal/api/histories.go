package api

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// A historyAnswer is where a history stands, as its head shows.
type historyAnswer struct {
	schema.History
	Count  uint64      `json:"count"`
	Digest schema.Hash `json:"digest"`
	Head   uint64      `json:"head"`
	Time   time.Time   `json:"time"`
	Action string      `json:"action,omitempty"`
	Seq    *uint64     `json:"seq,omitempty"`
	Holder string      `json:"holder,omitempty"`
}

func describeHistory(head rules.Entry) (historyAnswer, error) {
	d, err := describe(head)
	if err != nil {
		return historyAnswer{}, err
	}
	h := historyAnswer{History: head.Leaf.History(), Count: d.Count, Digest: d.Digest, Head: d.Index, Time: d.Time, Action: d.Action, Seq: d.Seq}
	if kind, unknown := kinds.Named(h.Kind); unknown == nil { // The histories of revocations and of stops are no kind's.
		h.Holder, err = rules.Holder(kind, h.History, head.Leaf)
	}
	return h, err
}

// describeAll describes each of some leaves. The result is never nil, so that it is a list in JSON.
func describeAll[T any](entries []rules.Entry, describe func(rules.Entry) (T, error)) ([]T, error) {
	all := make([]T, 0, len(entries))
	for _, e := range entries {
		d, err := describe(e)
		if err != nil {
			return nil, err
		}
		all = append(all, d)
	}
	return all, nil
}

// histories serves a page of the histories of a kind, or of all kinds, whose subjects start with a prefix.
func (s *server) histories(w http.ResponseWriter, r *http.Request) error {
	listing, err := readListing(r)
	if err != nil {
		return err
	}
	v, read, err := s.costlyView(r)
	if err != nil {
		return err
	}
	defer read.end()
	heads, next, err := v.Histories(r.Context(), listing)
	if errors.Is(err, view.ErrBadStart) {
		return problemf(http.StatusBadRequest, "bad-parameter", "from must be the next of an earlier page of this list")
	}
	if err != nil {
		return err
	}
	entries, err := describeAll(heads, describeHistory)
	if err != nil {
		return err
	}
	read.rest()
	return writeJSON(w, http.StatusOK, struct {
		Entries []historyAnswer `json:"entries"`
		Next    *uint64         `json:"next"`
	}{entries, next})
}

func readListing(r *http.Request) (view.Listing, error) {
	query := r.URL.Query()
	listing := view.Listing{Kind: query.Get("kind"), Prefix: repairKey(query.Get("prefix"))}
	if listing.Kind != "" {
		if err := checkKind(listing.Kind); err != nil {
			return listing, err
		}
	}
	limit, limitErr := pageLimit(query.Get("limit"))
	from, fromErr := numberOr("from", query.Get("from"), 0)
	listing.Limit = limit
	if query.Get("from") != "" {
		listing.From = &from
	}
	return listing, cmp.Or(limitErr, fromErr)
}
