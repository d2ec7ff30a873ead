package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"

	"example.com/pinlog/personality/internal/store"
)

// tokenTTL is how long a change to the tokens table takes to hold on every replica.
const tokenTTL = time.Second

// A tokenCache holds the tokens table for up to tokenTTL. It is safe for concurrent use.
type tokenCache struct {
	mu     sync.Mutex
	tokens []store.HashedToken
	read   time.Time
}

func (c *tokenCache) get(ctx context.Context, s *store.Store) ([]store.HashedToken, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.read) > tokenTTL {
		tokens, err := s.Tokens(ctx)
		if err != nil {
			return nil, err
		}
		c.tokens, c.read = tokens, time.Now()
	}
	return c.tokens, nil
}

// authorize returns the request's token, if it has the right, or any of several.
func (s *server) authorize(r *http.Request, right store.Rights) (store.HashedToken, error) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return store.HashedToken{}, problemf(http.StatusUnauthorized, "unauthorized", `this route needs the header "Authorization: Bearer <token>"`)
	}
	tokens, err := s.tokens.get(r.Context(), s.Store)
	if err != nil {
		return store.HashedToken{}, err
	}
	hash := sha256.Sum256([]byte(strings.TrimSpace(secret)))
	found := -1
	for i := range tokens {
		found = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(hash[:], tokens[i].Hash[:]), i, found)
	}
	if found < 0 || tokens[found].Rights == 0 {
		return store.HashedToken{}, problemf(http.StatusUnauthorized, "unauthorized", "the token is not one of this log's, or has been revoked")
	}
	if !tokens[found].Has(right) {
		return store.HashedToken{}, problemf(http.StatusForbidden, "forbidden", "the token %q does not have the right that this route needs", tokens[found].Name)
	}
	return tokens[found], nil
}

// optionalToken returns the request's token, for a route that needs none. Without a valid one it returns the zero token.
func (s *server) optionalToken(r *http.Request) (store.HashedToken, error) {
	token, err := s.authorize(r, store.Write|store.ReadContent|store.ReadOwn)
	if errors.As(err, new(*problem)) {
		return store.HashedToken{}, nil
	}
	return token, err
}
