package store

import (
	"context"
	"errors"
)

// Rebuild replaces the tiles and the rule state with c's, carries out its erasures, and
// empties the look-up tables and the catalog, in one commit. It changes no leaf and not the tree head, which
// must still be c's.
func (s *Store) Rebuild(ctx context.Context, c *Commit) error {
	return s.write(ctx, synced, func(tx *txn) error { return s.rebuild(tx, c) })
}

// RebuildAndUnpublish is like Rebuild, and also forgets the published checkpoint in the same commit.
func (s *Store) RebuildAndUnpublish(ctx context.Context, c *Commit) error {
	return s.write(ctx, synced, func(tx *txn) error {
		if err := s.rebuild(tx, c); err != nil {
			return err
		}
		tx.exec("UPDATE published SET size = 0, note = ?", []byte{})
		return nil
	})
}

func (s *Store) rebuild(tx *txn, c *Commit) error {
	head, err := s.lockHead(tx)
	if err != nil {
		return err
	}
	if head != c.Head {
		return errors.New("the log has grown since it was checked; stop every replica first")
	}
	for _, table := range []string{"tiles", "rule_state", "lookup", "heads", "catalog_terms"} {
		tx.exec("DELETE FROM " + table)
	}
	tx.exec("UPDATE indexed SET size = 0")
	tx.exec("UPDATE catalog_size SET size = 0")
	for _, t := range c.Tiles {
		tx.exec("INSERT INTO tiles (level, idx, hashes) VALUES (?, ?, ?)", t.Level, t.Index, t.Data)
	}
	tx.insertPairs("INSERT INTO rule_state (hash, value)", "", len(c.Writes), func(i int) (any, any) {
		return c.Writes[i].Key[:], c.Writes[i].Value
	})
	s.changeContent(tx, c)
	return nil
}
