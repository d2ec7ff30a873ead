package store

import (
	"context"
	"database/sql"
	"errors"

	"example.com/pinlog/schema"
)

// A DraftState is how far a draft has come.
type DraftState int

// The states. Their values are stored.
const (
	DraftOpen DraftState = iota
	DraftBeingLogged
	DraftLogged // its text has moved to the content table, in the commit that logged it
)

// A Draft is a diary entry that is not in the log. The migration describes its fields.
type Draft struct {
	ID, Token, Author         string
	Type, Title, Content      string
	Tags                      string
	Importance                int
	Created, Updated, Expires int64
	Nonce                     string
	Record                    schema.Hash
	State                     DraftState
}

const (
	draftColumns = "id, token, author, entry_type, title, content, tags, importance, created, updated, expires, nonce, record, state"
	closeDraft   = "UPDATE drafts SET title = '', content = '', tags = '[]', importance = 0, state = 2 WHERE record = ? AND state <> 2"
)

// Draft returns the draft with an id, or nil.
func (s *Store) Draft(ctx context.Context, id string) (*Draft, error) {
	return s.draft(ctx, "SELECT "+draftColumns+" FROM drafts WHERE id = ?", id)
}

// DraftByNonce returns the draft whose signing request has a nonce, or nil.
func (s *Store) DraftByNonce(ctx context.Context, nonce string) (*Draft, error) {
	return s.draft(ctx, "SELECT "+draftColumns+" FROM drafts WHERE nonce = ?", nonce)
}

func (s *Store) draft(ctx context.Context, query, value string) (*Draft, error) {
	var d Draft
	var record []byte
	err := s.reader.row(ctx, query, value).Scan(
		&d.ID, &d.Token, &d.Author, &d.Type, &d.Title, &d.Content, &d.Tags, &d.Importance,
		&d.Created, &d.Updated, &d.Expires, &d.Nonce, &record, &d.State)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	copy(d.Record[:], record)
	return &d, err
}

// AddDraft adds a draft, unless another has its id or isLogged reports true. Every read with the context
// that isLogged gets is part of the same transaction. AddDraft returns a fault while the log is stopped.
func (s *Store) AddDraft(ctx context.Context, d *Draft, isLogged func(context.Context) (bool, error)) (added bool, err error) {
	err = s.write(ctx, synced, func(tx *txn) error {
		if err := s.lockNotStopped(tx); err != nil {
			return err
		}
		logged, err := isLogged(s.within(ctx, tx))
		if err != nil || logged {
			return err
		}
		added = s.insertDraft(tx, d)
		return nil
	})
	return added, err
}

// insertDraft reports false if the draft's id or nonce is taken.
func (s *Store) insertDraft(tx *txn, d *Draft) bool {
	return tx.changed(s.dialect.insertIgnore+" INTO drafts ("+draftColumns+") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		d.ID, d.Token, d.Author, d.Type, d.Title, d.Content, d.Tags, d.Importance,
		d.Created, d.Updated, d.Expires, d.Nonce, d.Record[:], d.State)
}

// SwapDraft replaces a draft, unless it has changed since it was read as old. With next nil it deletes
// the draft. It returns a fault while the log is stopped.
func (s *Store) SwapDraft(ctx context.Context, old, next *Draft) (swapped bool, err error) {
	err = s.write(ctx, synced, func(tx *txn) error {
		if err := s.lockNotStopped(tx); err != nil {
			return err
		}
		swapped = tx.changed("DELETE FROM drafts WHERE id = ? AND nonce = ? AND state = ?", old.ID, old.Nonce, old.State)
		if swapped && next != nil && !s.insertDraft(tx, next) {
			return errors.New("the draft's new nonce is taken") // so its deletion is rolled back
		}
		return nil
	})
	return swapped, err
}
