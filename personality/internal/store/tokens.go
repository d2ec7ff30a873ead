package store

import (
	"context"
	"crypto/sha256"
	"database/sql"
)

// Rights is a set of things that a token may do.
type Rights int64

// The rights. Their values are stored.
const (
	Write       Rights = 1
	ReadContent Rights = 2
	Admin       Rights = 4
)

// A HashedToken is a bearer token as the store keeps it, with the hash of its secret in place of the
// secret.
type HashedToken struct {
	Name   string
	Hash   [sha256.Size]byte // secrets have 130 random bits, so a fast hash is enough
	Rights Rights
}

// Has reports whether the token has a right.
func (t HashedToken) Has(right Rights) bool { return t.Rights&right != 0 }

// Tokens returns all tokens.
func (s *Store) Tokens(ctx context.Context) (tokens []HashedToken, err error) {
	err = s.reader.each(ctx, func(rows *sql.Rows) error {
		var t HashedToken
		var hash []byte
		err := rows.Scan(&t.Name, &hash, &t.Rights)
		copy(t.Hash[:], hash)
		tokens = append(tokens, t)
		return err
	}, "SELECT name, hash, rights FROM tokens ORDER BY name")
	return tokens, err
}

// AddToken stores a token. It reports false if the name has ever been used.
func (s *Store) AddToken(ctx context.Context, t HashedToken) (added bool, err error) {
	err = s.writeOnPrimary(ctx, func(tx *txn) error {
		added = tx.changed(s.dialect.insertIgnore+" INTO tokens (name, hash, rights) VALUES (?, ?, ?)", t.Name, t.Hash[:], t.Rights)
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
