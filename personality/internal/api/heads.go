package api

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

const (
	// maxRecordsProved is how many records' leaves one head proof may be asked for.
	maxRecordsProved = 100
	// maxHeadForm is the longest query in a body. It is the same as the limit on a request's headers.
	maxHeadForm = http.DefaultMaxHeaderBytes
)

func (s *server) headProofByURL(w http.ResponseWriter, r *http.Request) error {
	return s.headProof(w, r, r.URL.Query())
}

// headProofByForm takes the parameters from the body, for a query that is too long for a proxy's limit on URLs.
func (s *server) headProofByForm(w http.ResponseWriter, r *http.Request) error {
	if r.URL.RawQuery != "" {
		return problemf(http.StatusBadRequest, "bad-parameter", "with POST, all the parameters go in the body")
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, maxHeadForm+1))
	if err != nil {
		return problemf(http.StatusBadRequest, "malformed", "the body did not arrive whole: %v", err)
	}
	if len(body) > maxHeadForm {
		return problemf(http.StatusRequestEntityTooLarge, "body-too-large", "the query of a head proof may have at most 1 MiB")
	}
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return problemf(http.StatusBadRequest, "malformed", "the body is not application/x-www-form-urlencoded: %v", err)
	}
	return s.headProof(w, r, form)
}

func (s *server) headProof(w http.ResponseWriter, r *http.Request, parameters url.Values) error {
	q, err := readHeadQuery(parameters)
	if err != nil {
		return err
	}
	published, err := s.published(r)
	if err != nil {
		return err
	}
	heads, err := s.Publisher.Heads(r.Context(), published)
	if err != nil {
		return err
	}
	read, err := s.pool.begin(r.Context())
	if err != nil {
		return err
	}
	defer read.end()
	v := s.Sequencer.View()
	p, err := proof.ProveHeads(r.Context(), proof.Materials{
		Checkpoint: published.Note, Heads: heads, Tree: v.Tree, ByID: v.ByID, State: s.Store.State,
		Leaf: func(ctx context.Context, index uint64) (rules.Entry, error) { return read.leaf(ctx, v, index) },
	}, q)
	if err != nil {
		return err
	}
	body, err := p.Marshal()
	if err != nil {
		return problemf(http.StatusBadRequest, "bad-parameter", "a subject is not UTF-8")
	}
	read.rest()
	return write(w, http.StatusOK, typeJSON, body)
}

func readHeadQuery(parameters url.Values) (q inquiry.Query, err error) {
	if q.Histories, err = readHistories(parameters, proof.MaxHistories); err != nil {
		return q, err
	}
	switch parameters.Get("public") {
	case "true":
		q.Public = true
	case "", "false":
	default:
		return q, problemf(http.StatusBadRequest, "bad-parameter", "public must be true or false")
	}
	for _, text := range parameters["key"] {
		key, err := signing.ParseKey(repairKey(text))
		if err != nil || len(q.Keys) == proof.MaxHistories {
			return q, problemf(http.StatusBadRequest, "bad-parameter", "each key must be like ed25519:<base64>, and there may be %d", proof.MaxHistories)
		}
		if !slices.Contains(q.Keys, key) {
			q.Keys = append(q.Keys, key)
		}
	}
	for _, text := range parameters["record"] {
		var id schema.Hash
		if id.UnmarshalText([]byte(text)) != nil || len(q.Records) == maxRecordsProved {
			return q, problemf(http.StatusBadRequest, "bad-parameter", "each record must be a record id, and there may be %d", maxRecordsProved)
		}
		q.Records = append(q.Records, id)
	}
	if _, err := kinds.Named(q.Histories[0].Kind); err != nil {
		return q, problemf(http.StatusBadRequest, "unknown-kind", "%v", err)
	}
	return q, nil
}
