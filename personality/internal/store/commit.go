package store

import (
	"context"
	"errors"
	"slices"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// A Head is a tree's size and root.
type Head struct {
	Size uint64
	Root schema.Hash
}

const selectHead = "SELECT size, root FROM tree_head WHERE id = 1"

// scanHead reads a size and a root, and any further columns into rest.
func scanHead(row scanner, rest ...any) (Head, error) {
	var h Head
	var root []byte
	if err := row.Scan(append([]any{&h.Size, &root}, rest...)...); err != nil {
		return h, err
	}
	if len(root) != len(h.Root) {
		return h, errors.New("the stored root is not a hash")
	}
	h.Root = schema.Hash(root)
	return h, nil
}

// Head returns the latest committed tree head.
func (s *Store) Head(ctx context.Context) (Head, error) {
	return scanHead(s.reader.row(ctx, selectHead))
}

// A Commit is everything that one batch adds.
type Commit struct {
	Before  *tiles.Tree // that Entries extend; nil if there are none
	Head    Head
	Entries []rules.Entry
	Writes  []rules.Write
	Tiles   []tiles.Change
	Content []Content     // none of which is stored yet
	Senders []Sender      // of content, whether or not that is stored already
	Erase   []schema.Hash // records whose content goes, after Content has been added
	Shadows []Shadow      // drafts that go with it
}

// Append locks the tree head against all other writers, asks build what follows it, and stores that
// atomically, with one sync. Every read with the context that build gets is part of that transaction.
// After an error the commit may have persisted or not; the next head tells.
func (s *Store) Append(ctx context.Context, build func(context.Context, Head) (*Commit, error)) error {
	return s.write(ctx, synced, func(tx *txn) error {
		head, err := s.lockHead(tx)
		if err != nil {
			return err
		}
		c, err := build(s.within(ctx, tx), head)
		if err == nil {
			err = c.check()
		}
		if err != nil {
			return err
		}
		tx.insertPairs("INSERT INTO leaves (idx, leaf)", "", len(c.Entries), func(i int) (any, any) {
			return c.Entries[i].Index, c.Entries[i].Data
		})
		tx.insertPairs("REPLACE INTO rule_state (hash, value)", "", len(c.Writes), func(i int) (any, any) {
			return c.Writes[i].Key[:], c.Writes[i].Value
		})
		s.changeContent(tx, c)
		s.addSenders(tx, c.Senders)
		if slices.ContainsFunc(c.Entries, func(e rules.Entry) bool { return e.Leaf.Format2 }) {
			s.allowFormat2(tx) // The leaves may come from an export, into a backup that is older than the upgrade.
		}
		for _, t := range c.Tiles {
			tx.exec("INSERT INTO tiles (level, idx, hashes) VALUES (?, ?, ?)"+s.dialect.upsertTile, t.Level, t.Index, t.Data)
		}
		if c.Head != head {
			tx.exec("UPDATE tree_head SET size = ?, root = ? WHERE id = 1", c.Head.Size, c.Head.Root[:])
		} else if s.Shared() { // only a commit that changes a row is synced, and with it another replica's before it
			tx.exec("UPDATE tree_head SET starts = starts + 1")
		}
		return nil
	})
}
