package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
)

// prefix is signed, as SQL integers are, so that it takes six bytes on disk.
func prefix(h schema.Hash) int64 { return int64(binary.BigEndian.Uint64(h[:])) >> 16 }

// Candidates returns the indexed leaves that may have this record id or leaf hash.
func (s *Store) Candidates(ctx context.Context, h schema.Hash) ([]uint64, error) {
	return s.readIndexes(ctx, "SELECT idx FROM lookup WHERE prefix = ? ORDER BY idx", prefix(h))
}

// CandidatesBetween returns some indexed leaves, up to limit, that may have a record
// id or a leaf hash from low to high. Those two must have the same first byte.
func (s *Store) CandidatesBetween(ctx context.Context, low, high schema.Hash, limit int) ([]uint64, error) {
	return s.readIndexes(ctx, "SELECT idx FROM lookup WHERE prefix >= ? AND prefix <= ? LIMIT ?", prefix(low), prefix(high), limit)
}

func (s *Store) readIndexes(ctx context.Context, query string, args ...any) (indexes []uint64, err error) {
	err = s.reader.each(context.WithoutCancel(ctx), func(rows *sql.Rows) error {
		indexes = append(indexes, 0)
		return rows.Scan(&indexes[len(indexes)-1])
	}, query, args...)
	return indexes, err
}

// Indexed returns the size below which every leaf is in the lookup and heads tables.
func (s *Store) Indexed(ctx context.Context) (size uint64, err error) {
	err = s.reader.row(ctx, "SELECT size FROM indexed WHERE id = 1").Scan(&size)
	return size, err
}

// headsAtOnce is how many rows of the heads table one query reads.
const headsAtOnce = 1000

// Heads returns the heads table. Each row is at least as new as Indexed said before the call.
func (s *Store) Heads(ctx context.Context) (heads []headmap.Entry, err error) {
	for after := []byte{}; ; after = heads[len(heads)-1].Key[:] {
		before := len(heads)
		err = s.reader.each(ctx, func(rows *sql.Rows) error {
			var key sql.RawBytes
			var index uint64
			if err := rows.Scan(&key, &index); err != nil {
				return err
			}
			if len(key) != len(schema.Hash{}) {
				return errors.New("a key in the heads table is not a hash")
			}
			heads = append(heads, headmap.Entry{Key: schema.Hash(key), Index: index})
			return nil
		}, "SELECT history, idx FROM heads WHERE history > ? ORDER BY history LIMIT ?", after, headsAtOnce)
		if err != nil || len(heads)-before < headsAtOnce {
			return heads, err
		}
	}
}

// indexPiece is how many rows of a look-up table one transaction writes.
const indexPiece = 1024

// Index adds the hashes and heads of the leaves of a tree from an index on. If the leaves before that
// are covered, it then records that the whole tree is. It works in sorted pieces, so that each touches
// few pages and commits can get in between. It does not sync. It may be repeated, and may race with
// another replica's.
func (s *Store) Index(ctx context.Context, from, size uint64, hashes, heads map[schema.Hash]uint64) error {
	var lastHashes, lastHeads []headmap.Entry // of each piece
	for rows := range slices.Chunk(sorted(hashes), indexPiece) {
		if err := s.writeIndex(ctx, size, func(tx *txn) error {
			tx.insertPairs(s.dialect.insertIgnore+" INTO lookup (prefix, idx)", "", len(rows), func(i int) (any, any) {
				return prefix(rows[i].Key), rows[i].Index
			})
			return nil
		}); err != nil {
			return err
		}
		lastHashes = append(lastHashes, rows[len(rows)-1])
	}
	for rows := range slices.Chunk(sorted(heads), indexPiece) {
		if err := s.writeIndex(ctx, size, func(tx *txn) error {
			tx.insertPairs("INSERT INTO heads (history, idx)", s.dialect.upsertHead, len(rows), func(i int) (any, any) {
				return rows[i].Key[:], rows[i].Index
			})
			return nil
		}); err != nil {
			return err
		}
		lastHeads = append(lastHeads, rows[len(rows)-1])
	}
	return s.writeIndex(ctx, size, func(tx *txn) error {
		if !hasRows(tx, lastHashes, lastHeads) {
			return errors.New("the store has lost rows of its look-up tables while they were being written")
		}
		tx.exec("UPDATE indexed SET size = ? WHERE id = 1 AND size >= ? AND size < ?", size, from, size)
		return nil
	})
}

// writeIndex runs one transaction of Index or Catalog, unless the server that takes it lacks the leaves.
func (s *Store) writeIndex(ctx context.Context, size uint64, body func(*txn) error) error {
	return s.write(ctx, unsynced, func(tx *txn) error {
		head, err := scanHead(tx.row(selectHead))
		if err != nil {
			return err
		}
		if head.Size < size {
			return fmt.Errorf("the store has size %d, so it cannot index %d leaves", head.Size, size)
		}
		return body(tx)
	})
}

// hasRows reports whether the look-up tables have these rows. They may not after a switch-over.
func hasRows(tx *txn, hashes, heads []headmap.Entry) bool {
	for _, row := range hashes {
		if !tx.has("SELECT idx FROM lookup WHERE prefix = ? AND idx = ?", prefix(row.Key), row.Index) {
			return false
		}
	}
	for _, row := range heads {
		if !tx.has("SELECT idx FROM heads WHERE history = ? AND idx >= ?", row.Key[:], row.Index) {
			return false
		}
	}
	return true
}

func sorted(m map[schema.Hash]uint64) []headmap.Entry {
	rows := make([]headmap.Entry, 0, len(m))
	for key, index := range m {
		rows = append(rows, headmap.Entry{Key: key, Index: index})
	}
	slices.SortFunc(rows, func(a, b headmap.Entry) int {
		return cmp.Compare(binary.BigEndian.Uint64(a.Key[:]), binary.BigEndian.Uint64(b.Key[:]))
	})
	return rows
}
