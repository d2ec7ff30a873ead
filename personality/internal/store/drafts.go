package store

import (
	"context"
	"database/sql"
	"errors"
	"strings"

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
	// Apart says that the id is unique only among the drafts of this token. All other drafts share one set of ids.
	Apart bool
}

const (
	draftColumns = "id, token, author, entry_type, title, content, tags, importance, created, updated, expires, nonce, record, state"
	closeDraft   = "UPDATE drafts SET title = '', content = '', tags = '[]', importance = 0, state = 2 WHERE record = ? AND state <> 2"
)

// apartMark joins a draft's id and its token's name, in the row of a draft that is apart. No id has a control character.
const apartMark = "\x01"

// rowID returns what the id column holds for a draft.
func (d *Draft) rowID() string {
	if d.Apart {
		return d.ID + apartMark + d.Token
	}
	return d.ID
}

// draftRows returns the range of the id column in which all drafts with an id are.
func draftRows(id string) (first, end string) { return id, id + "\x02" }

// Drafts returns the drafts with an id. At most one of them is not apart.
func (s *Store) Drafts(ctx context.Context, id string) (drafts []*Draft, err error) {
	first, end := draftRows(id)
	err = s.reader.each(ctx, func(rows *sql.Rows) error {
		d, err := scanDraft(rows)
		if err == nil && d.ID == id {
			drafts = append(drafts, d)
		}
		return err
	}, "SELECT "+draftColumns+" FROM drafts WHERE id >= ? AND id < ?", first, end)
	return drafts, err
}

// DraftByNonce returns the draft whose signing request has a nonce, or nil.
func (s *Store) DraftByNonce(ctx context.Context, nonce string) (*Draft, error) {
	d, err := scanDraft(s.reader.row(ctx, "SELECT "+draftColumns+" FROM drafts WHERE nonce = ?", nonce))
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	return d, err
}

func scanDraft(row scanner) (*Draft, error) {
	var d Draft
	var rowID string
	var record []byte
	err := row.Scan(
		&rowID, &d.Token, &d.Author, &d.Type, &d.Title, &d.Content, &d.Tags, &d.Importance,
		&d.Created, &d.Updated, &d.Expires, &d.Nonce, &record, &d.State)
	d.ID, _, d.Apart = strings.Cut(rowID, apartMark)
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
		d.rowID(), d.Token, d.Author, d.Type, d.Title, d.Content, d.Tags, d.Importance,
		d.Created, d.Updated, d.Expires, d.Nonce, d.Record[:], d.State)
}

// SwapDraft replaces a draft, unless it has changed since it was read as old. With next nil it deletes
// the draft. It returns a fault while the log is stopped.
func (s *Store) SwapDraft(ctx context.Context, old, next *Draft) (swapped bool, err error) {
	err = s.write(ctx, synced, func(tx *txn) error {
		if err := s.lockNotStopped(tx); err != nil {
			return err
		}
		swapped = tx.changed("DELETE FROM drafts WHERE id = ? AND nonce = ? AND state = ?", old.rowID(), old.Nonce, old.State)
		if swapped && next != nil && !s.insertDraft(tx, next) {
			return errors.New("the draft's new nonce is taken") // so its deletion is rolled back
		}
		return nil
	})
	return swapped, err
}
