package remote

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

const (
	headsPath = "v1/proof/head"
	// shortQuery is the length of query that nearly every proxy takes. Some refuse a longer
	// one with a 403 or a 404, from which the cause cannot be told.
	shortQuery = 1800
)

// HeadProof returns a head proof, unchecked, for the whole of a query. If the query is too large to
// reach the log in any form, the error is an [ErrRequestTooLarge].
func (s *Server) HeadProof(ctx context.Context, q inquiry.Query) ([]byte, error) {
	q.Keys = slices.DeleteFunc(slices.Clone(q.Keys), func(key signing.Key) bool { return key == signing.Key{} })
	data, err := s.askHeads(ctx, q)
	if errors.Is(err, ErrRequestTooLarge) && len(q.Keys) > 0 && !s.single {
		return s.askHeadsWithFewerKeys(ctx, q)
	}
	return data, err
}

// askHeadsWithFewerKeys names only the keys that the log does not cover by itself, which
// it learns by first naming none. The log covers those that it finds in the histories.
func (s *Server) askHeadsWithFewerKeys(ctx context.Context, q inquiry.Query) ([]byte, error) {
	keys := q.Keys
	q.Keys = nil
	data, err := s.askHeads(ctx, q)
	if err != nil {
		return nil, err
	}
	p, err := proof.ParseHeads(data)
	if err != nil {
		return nil, fmt.Errorf("the log's answer: %w", err)
	}
	covered := map[schema.History]bool{}
	for _, h := range p.Histories {
		covered[h.History] = true
	}
	q.Keys = slices.DeleteFunc(keys, func(key signing.Key) bool { return covered[record.KeyHistory(key)] })
	if len(q.Keys) == 0 {
		return data, nil
	}
	return s.askHeads(ctx, q)
}

// askHeads sends a short query in the URL and a long one in a body. If that form does not get through, it tries the other.
func (s *Server) askHeads(ctx context.Context, q inquiry.Query) ([]byte, error) {
	if len(q.Keys) > proof.MaxHistories {
		return nil, fmt.Errorf("%w: it names %d keys, and a log takes %d for one head proof", ErrRequestTooLarge, len(q.Keys), proof.MaxHistories)
	}
	form := encodeQuery(q)
	inURL := request{method: http.MethodGet, path: headsPath + "?" + form, limit: proof.MaxHeadsSize}
	inBody := request{
		method: http.MethodPost, path: headsPath, limit: proof.MaxHeadsSize,
		body: strings.NewReader(form), mediaType: "application/x-www-form-urlencoded",
	}
	if len(form) <= shortQuery || s.single {
		a, err := s.send(ctx, inURL)
		if !errors.Is(err, ErrRequestTooLarge) || s.single {
			return a.data, err
		}
		a, bodyErr := s.send(ctx, inBody)
		if postRefused(bodyErr) {
			return nil, err
		}
		return a.data, bodyErr
	}
	a, err := s.send(ctx, inBody)
	if postRefused(err) {
		a, err = s.send(ctx, inURL)
	}
	return a.data, err
}

// postRefused reports whether an error may be due to asking with a POST. The first release of
// the log takes none for a head proof, and a proxy may allow only reads or only small bodies.
func postRefused(err error) bool {
	if errors.Is(err, ErrRequestTooLarge) {
		return true
	}
	refusal, ok := errors.AsType[*StatusError](err)
	return ok && (refusal.Status == http.StatusMethodNotAllowed || refusal.Code == "" && troubleOf(err) == lasting)
}

func encodeQuery(q inquiry.Query) string {
	form := url.Values{"kind": {q.Histories[0].Kind}}
	for _, h := range q.Wide().Histories {
		form.Add("subject", h.Subject)
	}
	for _, id := range q.Records {
		form.Add("record", id.String())
	}
	for _, key := range q.Keys {
		form.Add("key", key.String())
	}
	if q.Public {
		form.Set("public", "true")
	}
	return form.Encode()
}
