package api

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"example.com/pinlog/schema"
)

// A deed is who did what, as one leaf shows it.
type deed struct {
	Index     uint64      `json:"index"`
	Time      time.Time   `json:"occurred_at"`
	Actor     string      `json:"actor"`
	Action    string      `json:"action"`
	Kind      string      `json:"kind"`
	Subject   string      `json:"subject"`
	ID        schema.Hash `json:"id"`
	Key       string      `json:"key,omitempty"`
	Operator  bool        `json:"operator,omitempty"`
	Submitter string      `json:"submitter"`
}

// auditTrail reads the leaves backward, so it has no table that could differ from them.
func (s *server) auditTrail(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	v, err := s.view(r)
	if err != nil {
		return err
	}
	limit, limitErr := pageLimit(query.Get("limit"))
	from, fromErr := numberOr("from", query.Get("from"), v.Size())
	if err := cmp.Or(limitErr, fromErr); err != nil {
		return err
	}
	page := struct {
		Entries []deed  `json:"entries"`
		Next    *uint64 `json:"next"`
	}{Entries: []deed{}}
	end := min(from+1, v.Size())
	for scanned := 0; end > 0 && scanned < maxScan && len(page.Entries) < limit; scanned, end = scanned+1, end-1 {
		e, err := v.Leaf(r.Context(), end-1)
		if err != nil {
			return err
		}
		d, err := describe(e)
		if err != nil {
			return err
		}
		actor := cmp.Or(d.Actor, d.Key, "token:"+d.Submitter)
		if d.Kind != schema.KindSeal && strings.HasPrefix(d.Action, query.Get("action")) && actor == cmp.Or(repairKey(query.Get("actor")), actor) {
			page.Entries = append(page.Entries, deed{d.Index, d.Time, actor, d.Action, d.Kind, d.Subject, d.ID, d.Key, d.Operator, d.Submitter})
		}
	}
	if end > 0 {
		page.Next = new(end - 1)
	}
	return writeJSON(w, http.StatusOK, page)
}
