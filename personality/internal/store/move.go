package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"fmt"
	"strings"
)

// The tables that a move copies whole, with their columns. The leaves are copied
// from where an earlier attempt stopped, since they cannot be deleted.
var movedTables = [][2]string{
	{"content", "record, about, extra, data"},
	{"blob_pieces", "record, piece, data"},
	{"drafts", draftColumns},
	{"tokens", "name, hash, rights"},
	{"token_scopes", "token, kind, prefix"},
	{"content_senders", "record, token, supplied"},
	{"tiles", "level, idx, hashes"},
	{"rule_state", "hash, value"},
	{"lookup", "prefix, idx"},
	{"heads", "history, idx"},
	{"published", "id, size, note"},
	{"indexed", "id, size"},
	{"catalog_terms", "term, idx"},
	{"catalog_size", "id, size"},
	{"leaf_formats", "format"},
	{"paced_witnesses", "witness, asked, pause, held, note"},
}

// Move copies the log with this key from a store that nothing else is writing to,
// has check judge the copy, and then fences the old store for good.
//
// The old store is fenced before the new one is opened up, so at no moment can
// both sign. After a failure at any step, Move can be called again with the same two.
func Move(ctx context.Context, from, to *Store, vkey string, check func() error) error {
	old, err := from.identity(ctx)
	if err != nil {
		return err
	}
	target, err := to.identity(ctx)
	if err != nil {
		return err
	}
	move, arriving := strings.CutPrefix(target.fence, fenceArriving)
	arriving = arriving && target.vkey == vkey
	fenced := arriving && old.fence == fenceMoved+move // An earlier attempt did all but the last step.
	if !fenced {
		if err := from.Claim(ctx, vkey); err != nil {
			return err
		}
		// Nothing scrubs the old store after the move.
		if err := from.ScrubOrGiveUp(ctx); err != nil {
			return err
		}
		if !arriving {
			move = rand.Text()
			if err := to.create(ctx, identity{vkey: vkey, fence: fenceArriving + move, tree: old.tree}, nil); err != nil {
				return err
			}
		}
		if err := to.dialect.schema.Upgrade(ctx, to.writer.db); err != nil { // An earlier version may have begun the move.
			return fmt.Errorf("%s: %w", to.name, err)
		}
		if err := to.copyFrom(ctx, from); err != nil {
			return fmt.Errorf("copying to %s: %w", to.name, err)
		}
		if arriving { // The earlier attempt may have copied content that has been erased since.
			if err := to.oweUnnamed(ctx); err != nil {
				return err
			}
		}
		if err := check(); err != nil {
			return fmt.Errorf("the copy in %s is not sound, so the old store stays in use: %w", to.name, err)
		}
		if err := from.setFence(ctx, fenceMoved+move); err != nil {
			return err
		}
	}
	return to.setFence(ctx, "")
}

func (s *Store) oweUnnamed(ctx context.Context) error {
	return s.write(ctx, synced, func(tx *txn) error {
		s.owe(tx, unnamed, true)
		return nil
	})
}

func (s *Store) setFence(ctx context.Context, fence string) error {
	return s.write(ctx, synced, func(tx *txn) error {
		tx.exec("UPDATE identity SET fence = ? WHERE id = 1", fence)
		return nil
	})
}

func (s *Store) copyFrom(ctx context.Context, from *Store) error {
	var next uint64
	if err := s.reader.row(ctx, "SELECT COALESCE(MAX(idx) + 1, 0) FROM leaves").Scan(&next); err != nil {
		return err
	}
	if err := s.copyRows(ctx, from, "leaves", "idx, leaf", fmt.Sprintf(" WHERE idx >= %d ORDER BY idx", next)); err != nil {
		return err
	}
	for _, table := range movedTables {
		if err := s.write(ctx, synced, func(tx *txn) error {
			tx.exec("DELETE FROM " + table[0])
			return nil
		}); err != nil {
			return err
		}
		if err := s.copyRows(ctx, from, table[0], table[1], ""); err != nil {
			return err
		}
	}
	head, err := from.Head(ctx)
	if err != nil {
		return err
	}
	return s.Append(ctx, func(context.Context, Head) (*Commit, error) { return &Commit{Head: head}, nil })
}

func (s *Store) copyRows(ctx context.Context, from *Store, table, columns, where string) error {
	width := strings.Count(columns, ",") + 1
	row := "(?" + strings.Repeat(", ?", width-1) + ")"
	var values []any
	var bytes int
	flush := func() error {
		if len(values) == 0 {
			return nil
		}
		query := "INSERT INTO " + table + " (" + columns + ") VALUES " + row + strings.Repeat(", "+row, len(values)/width-1) //nolint:gosec // the names are this file's own
		defer func() { values, bytes = nil, 0 }()
		return s.write(ctx, synced, func(tx *txn) error {
			_, err := tx.tx.ExecContext(ctx, query, values...) // of too many shapes to prepare
			return err
		})
	}
	if err := from.reader.each(ctx, func(rows *sql.Rows) error {
		fields, pointers := make([]any, width), make([]any, width)
		for i := range fields {
			pointers[i] = &fields[i]
		}
		if err := rows.Scan(pointers...); err != nil {
			return err
		}
		for i, field := range fields {
			if blob, ok := field.([]byte); ok {
				fields[i], bytes = append([]byte{}, blob...), bytes+len(blob) // an empty one must not become NULL
			}
		}
		values = append(values, fields...)
		if len(values) < 8192 && bytes < 2<<20 {
			return nil
		}
		return flush()
	}, "SELECT "+columns+" FROM "+table+where); err != nil {
		return err
	}
	return flush()
}
