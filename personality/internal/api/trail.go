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

// auditTrail serves a page of who did what, newest first. It reads the leaves themselves, so there is
// no table that could differ from them.
func (s *server) auditTrail(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	v, err := s.Sequencer.Latest(r.Context())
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
	wantAction, wantActor := query.Get("action"), repairKey(query.Get("actor"))
	end := min(from+1, v.Size())
	read, err := s.pool.begin(r.Context())
	if err != nil {
		return err
	}
	defer read.end()
	for scanned := 0; end > 0 && scanned < maxScan && len(page.Entries) < limit; scanned, end = scanned+1, end-1 {
		e, err := read.leaf(r.Context(), v, end-1)
		if err != nil {
			return err
		}
		d, err := describe(e)
		if err != nil {
			return err
		}
		actor := cmp.Or(d.Actor, d.Key, "token:"+d.Submitter)
		wanted := strings.HasPrefix(d.Action, wantAction) && (wantActor == "" || actor == wantActor)
		if d.Kind == schema.KindSeal || !wanted {
			continue
		}
		page.Entries = append(page.Entries, deed{
			Index: d.Index, Time: d.Time, Actor: actor, Action: d.Action, Kind: d.Kind,
			Subject: d.Subject, ID: d.ID, Key: d.Key, Operator: d.Operator, Submitter: d.Submitter,
		})
	}
	if end > 0 {
		page.Next = new(end - 1)
	}
	read.rest()
	return writeJSON(w, http.StatusOK, page)
}
