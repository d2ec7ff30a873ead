package api

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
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
		"GET /v1/proof/inclusion":        s.inclusion,
		"GET /v1/proof/consistency":      s.consistency,
		"GET /v1/proof/head":             s.headProof,
		"GET /v1/status":                 s.status,
	}
}

// An entry is a leaf, decoded.
type entry struct {
	Index uint64      `json:"index"`
	Kind  string      `json:"kind"`
	Time  time.Time   `json:"time"`
	Heads schema.Hash `json:"heads,omitzero"`

	Of        string          `json:"history_kind,omitempty"`
	Holder    string          `json:"holder,omitempty"`
	Subject   string          `json:"subject,omitempty"`
	ID        schema.Hash     `json:"id,omitzero"`
	Key       string          `json:"key,omitempty"`
	Action    string          `json:"action,omitempty"`
	Submitter string          `json:"submitter,omitempty"`
	Previous  *uint64         `json:"previous,omitempty"`
	Count     uint64          `json:"count,omitempty"`
	Digest    schema.Hash     `json:"digest,omitzero"`
	HashOnly  bool            `json:"hash_only,omitempty"`
	Unchecked bool            `json:"unchecked,omitempty"` // its signature takes its content to check
	Actor     string          `json:"actor,omitempty"`
	Operator  bool            `json:"operator,omitempty"`
	Record    json.RawMessage `json:"record,omitempty"`

	Seq         *uint64     `json:"seq,omitempty"`
	EntryHash   string      `json:"entry_hash,omitempty"`
	Pruned      [][2]uint64 `json:"pruned,omitempty"`
	Unseen      [][2]uint64 `json:"unseen,omitempty"`
	UnseenCount uint64      `json:"unseen_count,omitempty"`

	Leaf     []byte `json:"leaf"`
	LeafHash []byte `json:"leaf_hash"`
}

func describe(e rules.Entry) (*entry, error) {
	l, hash := e.Leaf, tiles.HashLeaf(e.Data)
	d := &entry{
		Index: e.Index, Kind: l.Kind, Time: l.Time, Heads: l.Heads, Of: l.Of, Holder: l.Holder, Subject: l.Subject, ID: l.ID, Submitter: l.Submitter,
		Previous: l.Previous, Count: l.Count, Digest: l.Digest, Leaf: e.Data, LeafHash: hash[:],
	}
	if l.Kind == schema.KindSeal {
		return d, nil
	}
	r, err := kinds.Open(l)
	if err != nil {
		return nil, err
	}
	h := r.Header()
	d.Action, d.Actor, d.Operator, d.Record = h.Action, h.Actor, h.ByOperator(), r.JSON(false)
	d.HashOnly, d.Unchecked = h.Unchecked && l.Kind == diary.Name, h.Unchecked && l.Kind != diary.Name
	if h.Signed() {
		d.Key = h.Key.String()
	}
	facts, err := kinds.Facts(l)
	if facts != nil {
		d.Seq, d.EntryHash = &facts.Seq, hex.EncodeToString(facts.EntryHash[:])
		d.Pruned, d.Unseen, d.UnseenCount = facts.Pruned, facts.Unseen, facts.UnseenCount
	}
	return d, err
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
	v, err := s.view(r)
	if err != nil {
		return err
	}
	e, err := v.ByID(r.Context(), id)
	if err != nil {
		return err
	}
	return writeEntry(w, e)
}

func (s *server) receipt(w http.ResponseWriter, r *http.Request) error {
	e, err := s.leaf(r)
	if err != nil {
		return err
	}
	if _, err := s.Publisher.Latest(r.Context()); err != nil {
		return err
	}
	published := s.Publisher.Wait(r.Context(), e.Index+1, s.QuorumWait)
	if published == nil {
		return problemf(http.StatusAccepted, "pending", "%s", s.whyPending())
	}
	receipt, err := s.prove(r.Context(), e, published)
	if err != nil {
		return err
	}
	return write(w, http.StatusOK, typeText, receipt)
}

func (s *server) content(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.authorize(r, store.ReadContent); err != nil {
		return err
	}
	e, err := s.leaf(r)
	if err != nil {
		return err
	}
	none := problemf(http.StatusNotFound, "no-content", "the log holds no content for leaf %d", e.Index)
	rec, err := kinds.Open(e.Leaf)
	if err != nil || rec.Header().ContentHash == nil {
		return none
	}
	c, err := s.readContent(r.Context(), rec.Header())
	switch {
	case err != nil:
		return err
	case c.erased:
		return problemf(http.StatusGone, "erased", "the content of leaf %d has been erased", e.Index)
	case c.Data == nil:
		return none
	case !c.matches:
		return damaged(e.Index)
	}
	return write(w, http.StatusOK, typeBinary, c.Data)
}

func damaged(index uint64) error {
	return problemf(http.StatusInternalServerError, "damaged", "the stored content of leaf %d does not have the hash that was signed", index)
}

// A content is what the store holds for a record, if anything.
type content struct {
	store.Content
	erased, matches bool
}

func (s *server) readContent(ctx context.Context, h *record.Header) (c content, err error) {
	// In this order, so that content which is erased in between is not taken for damaged.
	if c.Content, err = s.Store.Content(ctx, h.ID); err != nil {
		return c, err
	}
	for _, id := range []schema.Hash{h.ID, cmp.Or(h.Statement, &record.Statement{}).Record} {
		if erased, err := s.Store.State(ctx, rules.ErasedKey(id)); err != nil || erased != nil {
			return content{erased: true}, err
		}
	}
	c.matches = c.Data != nil && sha256.Sum256(c.Data) == *h.ContentHash
	return c, nil
}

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

// history follows the leaves' own links back from the head, so it needs no table.
func (s *server) history(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	v, err := s.view(r)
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
		Entries []*entry `json:"entries"`
		Next    *uint64  `json:"next"`
	}{History: histories[0], Entries: []*entry{}}
	if found {
		page.Next = &from
	}
	for scanned := 0; page.Next != nil && scanned < maxScan && len(page.Entries) < limit; scanned++ {
		e, err := v.Leaf(r.Context(), *page.Next)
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
		if page.Next = d.Previous; strings.HasPrefix(d.Action, query.Get("action")) {
			page.Entries = append(page.Entries, d)
		}
	}
	return writeJSON(w, http.StatusOK, page)
}
