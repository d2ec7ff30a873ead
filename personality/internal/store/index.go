package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"slices"

	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
)

// prefix is signed, as SQL integers are, so that it takes six bytes on disk.
func prefix(h schema.Hash) int64 { return int64(binary.BigEndian.Uint64(h[:])) >> 16 }

// Candidates returns the indexed leaves that may have this record id or leaf hash.
func (s *Store) Candidates(ctx context.Context, h schema.Hash) (indexes []uint64, err error) {
	err = s.reader.each(context.WithoutCancel(ctx), func(rows *sql.Rows) error {
		indexes = append(indexes, 0)
		return rows.Scan(&indexes[len(indexes)-1])
	}, "SELECT idx FROM lookup WHERE prefix = ? ORDER BY idx", prefix(h))
	return indexes, err
}

// Indexed returns the size below which every leaf is in the lookup and heads tables.
func (s *Store) Indexed(ctx context.Context) (size uint64, err error) {
	err = s.reader.row(ctx, "SELECT size FROM indexed WHERE id = 1").Scan(&size)
	return size, err
}

// Heads returns the heads table. Each row is at least as new as Indexed said before the call.
func (s *Store) Heads(ctx context.Context) (heads []headmap.Entry, err error) {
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
	}, "SELECT history, idx FROM heads")
	return heads, err
}

// Index adds hashes and heads, and then records that all leaves below size are
// covered. It works in sorted pieces, so that each touches few pages and commits
// can get in between. It does not sync.
// It may be repeated, and may race with another replica's.
func (s *Store) Index(ctx context.Context, size uint64, hashes, heads map[schema.Hash]uint64) error {
	const piece = 1024
	for rows := range slices.Chunk(sorted(hashes), piece) {
		if err := s.write(ctx, unsynced, func(tx *txn) error {
			tx.insertPairs(s.dialect.insertIgnore+" INTO lookup (prefix, idx)", "", len(rows), func(i int) (any, any) {
				return prefix(rows[i].Key), rows[i].Index
			})
			return nil
		}); err != nil {
			return err
		}
	}
	for rows := range slices.Chunk(sorted(heads), piece) {
		if err := s.write(ctx, unsynced, func(tx *txn) error {
			tx.insertPairs("INSERT INTO heads (history, idx)", s.dialect.upsertHead, len(rows), func(i int) (any, any) {
				return rows[i].Key[:], rows[i].Index
			})
			return nil
		}); err != nil {
			return err
		}
	}
	return s.write(ctx, unsynced, func(tx *txn) error {
		tx.exec("UPDATE indexed SET size = ? WHERE id = 1 AND size < ?", size, size)
		return nil
	})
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
