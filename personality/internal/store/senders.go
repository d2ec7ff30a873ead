package store

import (
	"context"
	"database/sql"
	"errors"

	"example.com/pinlog/schema"
)

// A Sender is a token that has sent a record's content, or a blob's bytes. A leaf's submitter need
// not be one, since a record can be logged by its hash alone. A record can have several senders.
type Sender struct {
	Record schema.Hash
	Token  string
	// Supplied says that the stored content is this token's copy, so its [Content.Extra] is this token's too.
	Supplied bool
}

// addSenders stores those of a commit's senders that are new.
func (s *Store) addSenders(tx *txn, senders []Sender) {
	for _, sender := range senders {
		tx.exec(s.dialect.insertIgnore+" INTO content_senders (record, token, supplied) VALUES (?, ?, ?)", sender.Record[:], sender.Token, sender.Supplied)
	}
}

// Sender returns a token as a sender of a record's content, or nil if no commit has named it as one.
func (s *Store) Sender(ctx context.Context, record schema.Hash, token string) (*Sender, error) {
	sender := &Sender{Record: record, Token: token}
	err := s.reader.row(ctx, "SELECT supplied FROM content_senders WHERE record = ? AND token = ?", record[:], token).Scan(&sender.Supplied)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	return sender, err
}
