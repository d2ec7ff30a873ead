package api

import (
	"net/http"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

func (s *server) readRoutes() map[string]route {
	return map[string]route{
		"GET /checkpoint":                s.checkpoint,
		"GET /tile/":                     s.tile,
		"GET /v1/entries":                s.entryByID,
		"GET /v1/entries/{name}":         s.entry,
		"GET /v1/entries/{name}/receipt": s.receipt,
		"GET /v1/entries/{name}/content": s.content,
		"GET /v1/history":                s.history,
		"GET /v1/histories":              s.histories,
		"GET /v1/marks":                  s.marks,
		"GET /v1/search":                 s.search,
		"GET /v1/proof/inclusion":        s.inclusion,
		"GET /v1/proof/consistency":      s.consistency,
		"GET /v1/proof/head":             s.headProofByURL,
		"POST /v1/proof/head":            s.headProofByForm,
		"GET /v1/status":                 s.status,
		"GET /v1/audit":                  s.auditTrail,
	}
}

func writeEntry(w http.ResponseWriter, e rules.Entry) error {
	d, err := describe(e)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, d)
}

// leaf returns the leaf that the path names.
func (s *server) leaf(r *http.Request) (rules.Entry, error) {
	index, err := number("the index", r.PathValue("name"))
	if err != nil {
		return rules.Entry{}, err
	}
	v, err := s.viewWith(r, index+1)
	if err != nil {
		return rules.Entry{}, err
	}
	return v.Leaf(r.Context(), index)
}

func (s *server) entry(w http.ResponseWriter, r *http.Request) error {
	e, err := s.leaf(r)
	if err != nil {
		return err
	}
	return writeEntry(w, e)
}

func (s *server) entryByID(w http.ResponseWriter, r *http.Request) error {
	if query := r.URL.Query(); query.Has("address") {
		e, err := s.byAddress(r, query.Get("address"))
		if err != nil {
			return err
		}
		return writeEntry(w, e)
	}
	var id schema.Hash
	if err := id.UnmarshalText([]byte(r.URL.Query().Get("id"))); err != nil {
		return problemf(http.StatusBadRequest, "bad-parameter", "id: %v", err)
	}
	v, err := s.Sequencer.Latest(r.Context())
	if err != nil {
		return err
	}
	e, err := v.ByID(r.Context(), id)
	if err != nil {
		return err
	}
	return writeEntry(w, e)
}

func (s *server) content(w http.ResponseWriter, r *http.Request) error {
	token, err := s.authorize(r, store.ReadContent|store.ReadOwn)
	if err != nil {
		return err
	}
	e, err := s.leaf(r)
	if err != nil {
		return err
	}
	none := problemf(http.StatusNotFound, "no-content", "the log holds no content for leaf %d", e.Index)
	rec, err := kinds.Open(e.Leaf)
	if err != nil || rec.Header().KeptHash() == nil {
		return none
	}
	if _, err := access.Read(r.Context(), s.Store, token, e, rec.Header()); err != nil {
		return err
	}
	c, err := s.Sequencer.View().Content(r.Context(), rec.Header())
	switch {
	case err != nil:
		return err
	case c.Erased:
		return problemf(http.StatusGone, "erased", "the content of leaf %d has been erased", e.Index)
	case c.Data == nil:
		return none
	case !c.Matches:
		return reject.DamagedContent(e.Index)
	}
	return write(w, http.StatusOK, typeBinary, c.Data)
}
