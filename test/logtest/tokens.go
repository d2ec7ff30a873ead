package logtest

import (
	"net/http"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
)

// A Bearer makes requests to a log with one token.
type Bearer struct {
	Secret string
	log    *Log
}

// AddToken makes a token, which is scoped if any scopes are given. The log knows
// it at once only if no request with a token has come in the last second.
func (l *Log) AddToken(token personality.Token, scopes ...string) Bearer {
	if len(scopes) == 0 {
		return l.Bearer(fixture.Must(personality.AddToken(l.t.Context(), l.Config, token)))
	}
	return l.Bearer(fixture.Must(personality.AddScopedToken(l.t.Context(), l.Config, token, scopes)))
}

// Bearer returns the bearer of a secret. With an empty one, its requests have no token.
func (l *Log) Bearer(secret string) Bearer { return Bearer{Secret: secret, log: l} }

// Do makes a request.
func (b Bearer) Do(method, path string, body []byte) *Answer {
	return Do(b.log.t.Context(), method, b.log.URL+path, b.Secret, body)
}

// Get reads a path.
func (b Bearer) Get(path string) *Answer { return b.Do(http.MethodGet, path, nil) }

// Post sends records of a kind.
func (b Bearer) Post(kind string, records ...[]byte) *Answer {
	return b.Do(http.MethodPost, "/v1/entries/"+kind, sample.Lines(records...))
}
