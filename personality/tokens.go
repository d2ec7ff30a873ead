package personality

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"example.com/pinlog/personality/internal/scope"
	"example.com/pinlog/personality/internal/store"
)

// A Token is a named bearer token. One with no rights has been revoked. It may also be
// limited by scopes, which [AddScopedToken] sets and [TokenScopes] returns.
type Token struct {
	Name        string `json:"name"`
	Write       bool   `json:"write"`
	ReadContent bool   `json:"read_content"`
	Admin       bool   `json:"admin"` // it implies the other two
	// ReadOwn lets it read the content that it has itself sent. ReadContent includes that.
	ReadOwn bool `json:"read_own,omitempty"`
}

var tokenName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// mint returns a new secret, and the token as it is stored.
func (t Token) mint() (secret string, stored store.HashedToken) {
	secret = "pinlog_" + rand.Text()
	stored = store.HashedToken{Name: t.Name, Hash: sha256.Sum256([]byte(secret))}
	if t.Write || t.Admin {
		stored.Rights |= store.Write
	}
	if t.ReadContent || t.Admin {
		stored.Rights |= store.ReadContent
	}
	if t.ReadOwn {
		stored.Rights |= store.ReadOwn
	}
	if t.Admin {
		stored.Rights |= store.Admin
	}
	return secret, stored
}

// AddToken makes a token and returns its secret, which is not kept. The log may be
// running: within a second, every replica takes the token. Its name is public in the leaves that it submits.
func AddToken(ctx context.Context, c Config, t Token) (secret string, _ error) {
	return addToken(ctx, c, t, nil)
}

// AddScopedToken is [AddToken] for a token that writes and reads only within some scopes, of which
// there must be at least one. A scope is a kind, a colon and the start of a subject, such as
// "ledger:acme/". The scope "actor:PREFIX" names the ledger actors whose keys the token may bind
// or change. The scopes can never be changed, and an admin token can have none.
func AddScopedToken(ctx context.Context, c Config, t Token, scopes []string) (secret string, _ error) {
	if len(scopes) == 0 {
		return "", errors.New("a scoped token needs at least one scope")
	}
	if t.Admin {
		return "", errors.New("an admin token cannot have scopes, because the operator's requests concern the whole log")
	}
	var limits []scope.Scope
	for _, text := range scopes {
		limit, err := scope.Parse(text)
		if err != nil {
			return "", err
		}
		if !slices.Contains(limits, limit) {
			limits = append(limits, limit)
		}
	}
	return addToken(ctx, c, t, limits)
}

// addToken stores a token, which is scoped unless scopes is nil.
func addToken(ctx context.Context, c Config, t Token, scopes []scope.Scope) (secret string, _ error) {
	secret, stored := t.mint()
	stored.Scoped, stored.Scopes = scopes != nil, scopes
	if !tokenName.MatchString(t.Name) || stored.Rights == 0 {
		return "", errors.New("a token needs a right, and a name of 1 to 64 letters, digits, dots, dashes and underscores")
	}
	if err := withStore(ctx, c, func(s *store.Store) error {
		added, err := s.AddToken(ctx, stored)
		if err == nil && !added {
			return fmt.Errorf("the name %q is or was in use; leaves name their tokens, so no name is given twice", t.Name)
		}
		return err
	}); err != nil {
		return "", err
	}
	return secret, nil
}

// RevokeToken takes all rights from a token. Within a second, every replica refuses it.
func RevokeToken(ctx context.Context, c Config, name string) error {
	return withStore(ctx, c, func(s *store.Store) error {
		revoked, err := s.RevokeToken(ctx, name)
		if err == nil && !revoked {
			return fmt.Errorf("no token in use has the name %q", name)
		}
		return err
	})
}

// Tokens returns all tokens, by name.
func Tokens(ctx context.Context, c Config) (tokens []Token, err error) {
	err = withStore(ctx, c, func(s *store.Store) error {
		stored, err := s.Tokens(ctx)
		for _, t := range stored {
			tokens = append(tokens, Token{
				Name: t.Name, Write: t.Has(store.Write), ReadContent: t.Has(store.ReadContent), ReadOwn: t.Has(store.ReadOwn), Admin: t.Has(store.Admin),
			})
		}
		return err
	})
	return tokens, err
}

// TokenScopes returns the scopes of each scoped token that is in use, by the token's name.
func TokenScopes(ctx context.Context, c Config) (map[string][]string, error) {
	scopes := map[string][]string{}
	err := withStore(ctx, c, func(s *store.Store) error {
		stored, err := s.Tokens(ctx)
		for _, t := range stored {
			for _, limit := range t.Scopes {
				scopes[t.Name] = append(scopes[t.Name], limit.String())
			}
		}
		return err
	})
	return scopes, err
}
