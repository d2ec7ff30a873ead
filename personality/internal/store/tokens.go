package store

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"slices"

	"example.com/pinlog/personality/internal/scope"
)

// Rights is a set of things that a token may do.
type Rights int64

// The rights. Their values are stored.
const (
	Write       Rights = 1
	ReadContent Rights = 2
	Admin       Rights = 4
	ReadOwn     Rights = 8
)

// scopedShift is how many bits to the left a scoped token's rights are stored. A replica of an
// earlier version knows nothing of scopes. It finds no right there, and so refuses the token.
const scopedShift = 8

// A HashedToken is a bearer token as the store keeps it, with the hash of its secret in place of the
// secret.
type HashedToken struct {
	Name   string
	Hash   [sha256.Size]byte // secrets have 130 random bits, so a fast hash is enough
	Rights Rights
	// Scoped says that the token reaches only what its Scopes cover. If those were lost, that is nothing.
	Scoped bool
	Scopes []scope.Scope
}

// Has reports whether the token has a right, or any of several.
func (t HashedToken) Has(right Rights) bool { return t.Rights&right != 0 }

// ReadsOnlyOwn reports whether what the token may read depends on what it has sent.
func (t HashedToken) ReadsOnlyOwn() bool { return t.Has(ReadOwn) && !t.Has(ReadContent) }

// Covers reports whether the token reaches a name of a kind, as [scope.Scope.Covers] takes them.
func (t HashedToken) Covers(kind, name string) bool {
	return !t.Scoped || slices.ContainsFunc(t.Scopes, func(s scope.Scope) bool { return s.Covers(kind, name) })
}

// Tokens returns all tokens, by name.
func (s *Store) Tokens(ctx context.Context) (tokens []HashedToken, err error) {
	err = s.reader.each(ctx, func(rows *sql.Rows) error {
		var t HashedToken
		var hash []byte
		var kind, prefix sql.NullString
		if err := rows.Scan(&t.Name, &hash, &t.Rights, &kind, &prefix); err != nil {
			return err
		}
		copy(t.Hash[:], hash)
		if shifted := t.Rights >> scopedShift; shifted != 0 {
			t.Rights, t.Scoped = shifted, true
		}
		if len(tokens) == 0 || tokens[len(tokens)-1].Name != t.Name {
			tokens = append(tokens, t)
		}
		if last := &tokens[len(tokens)-1]; last.Scoped && kind.Valid {
			last.Scopes = append(last.Scopes, scope.Scope{Kind: kind.String, Prefix: prefix.String})
		}
		return nil
	}, "SELECT name, hash, rights, kind, prefix FROM tokens LEFT JOIN token_scopes ON token = name ORDER BY name, kind, prefix")
	return tokens, err
}

// AddToken stores a token with its scopes. It reports false if the name has ever been used.
func (s *Store) AddToken(ctx context.Context, t HashedToken) (added bool, err error) {
	rights := t.Rights
	if t.Scoped {
		rights <<= scopedShift
	}
	err = s.writeOnPrimary(ctx, func(tx *txn) error {
		added = tx.changed(s.dialect.insertIgnore+" INTO tokens (name, hash, rights) VALUES (?, ?, ?)", t.Name, t.Hash[:], rights)
		if !added {
			return nil
		}
		for _, limit := range t.Scopes {
			tx.exec("INSERT INTO token_scopes (token, kind, prefix) VALUES (?, ?, ?)", t.Name, limit.Kind, limit.Prefix)
		}
		return nil
	})
	return added, err
}

// RevokeToken takes all rights from a token. It reports false if no token in use has the name.
func (s *Store) RevokeToken(ctx context.Context, name string) (revoked bool, err error) {
	err = s.writeOnPrimary(ctx, func(tx *txn) error {
		revoked = tx.changed("UPDATE tokens SET rights = 0 WHERE name = ? AND rights <> 0", name)
		return nil
	})
	return revoked, err
}
