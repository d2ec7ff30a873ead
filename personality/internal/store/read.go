package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// Read implements [tiles.Storage]. Callers ask only for what the tree has, so
// what is missing is damage, and reads as empty or short.
func (s *Store) Read(ctx context.Context, a tiles.Address) ([]byte, error) {
	if a.Level != tiles.Entries {
		data, err := s.readBytes(ctx, "SELECT hashes FROM tiles WHERE level = ? AND idx = ?", a.Level, a.Index)
		return data[:min(int64(len(data)), a.MaxSize())], err
	}
	var bundle []byte
	err := s.Leaves(ctx, a.Index*tiles.Width, a.Index*tiles.Width+uint64(a.Width), func(_ uint64, leaf []byte) {
		bundle = tiles.AppendLeaf(bundle, leaf)
	})
	return bundle, err
}

// Leaves passes the leaves in [from, to) to use, which must not keep them.
func (s *Store) Leaves(ctx context.Context, from, to uint64, use func(index uint64, leaf []byte)) error {
	return s.reader.each(ctx, func(rows *sql.Rows) error {
		var index uint64
		var leaf sql.RawBytes
		if err := rows.Scan(&index, &leaf); err != nil {
			return err
		}
		use(index, leaf)
		return nil
	}, "SELECT idx, leaf FROM leaves WHERE idx >= ? AND idx < ? ORDER BY idx", from, to)
}

// Leaf returns a leaf, or nil.
func (s *Store) Leaf(ctx context.Context, index uint64) ([]byte, error) {
	return s.readBytes(ctx, "SELECT leaf FROM leaves WHERE idx = ?", index)
}

const selectState = "SELECT value FROM rule_state WHERE hash = ?"

// State returns a value of the rule state, or nil.
func (s *Store) State(ctx context.Context, key schema.Hash) ([]byte, error) {
	return s.readBytes(ctx, selectState, key[:])
}

const (
	statesAtOnce = 32
	eightValues  = "?, ?, ?, ?, ?, ?, ?, ?"
	selectStates = "SELECT hash, value FROM rule_state WHERE hash IN (" +
		eightValues + ", " + eightValues + ", " + eightValues + ", " + eightValues + ")"
)

// States is State for many keys, in few queries. The result has every one of the keys.
func (s *Store) States(ctx context.Context, keys []schema.Hash) (map[schema.Hash][]byte, error) {
	values := make(map[schema.Hash][]byte, len(keys))
	for some := range slices.Chunk(keys, statesAtOnce) {
		args := make([]any, statesAtOnce)
		for i := range args { // Keys are repeated to fill the one prepared statement.
			args[i] = some[i%len(some)][:]
		}
		for _, key := range some {
			values[key] = nil
		}
		if err := s.reader.each(context.WithoutCancel(ctx), func(rows *sql.Rows) error {
			var key, value []byte
			if err := rows.Scan(&key, &value); err != nil {
				return err
			}
			if len(key) != len(schema.Hash{}) {
				return errors.New("a key of the rule state is not a hash")
			}
			values[schema.Hash(key)] = append([]byte{}, value...) // An empty value is not nil.
			return nil
		}, selectStates, args...); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// readBytes returns the one value that a query selects. It returns an empty slice for an empty
// value. It returns nil if there is no row, and with any error, so that no failure passes for a value.
func (s *Store) readBytes(ctx context.Context, query string, args ...any) ([]byte, error) {
	var data []byte
	// These reads take microseconds, less than watching for a cancellation would.
	err := s.reader.row(context.WithoutCancel(ctx), query, args...).Scan(&data)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if data == nil {
		data = []byte{}
	}
	return data, nil
}

// CheckEnd reports leaves beyond the tree head, which no commit leaves behind.
func (s *Store) CheckEnd(ctx context.Context) error {
	head, err := s.Head(ctx)
	if err != nil {
		return err
	}
	stray, found, err := s.StrayLeaf(ctx, head.Size)
	if err != nil || !found {
		return err
	}
	// Another replica may have committed that leaf meanwhile, and then the head covers it.
	head, err = s.Head(ctx)
	if err != nil || stray < head.Size {
		return err
	}
	return fmt.Errorf("%s has a leaf at index %d, beyond its tree of size %d; something other than pinlog has written to it", s.name, stray, head.Size)
}

// StrayLeaf returns the first index, from size on, that has a leaf.
func (s *Store) StrayLeaf(ctx context.Context, size uint64) (index uint64, found bool, err error) {
	err = s.reader.row(ctx, "SELECT idx FROM leaves WHERE idx >= ? ORDER BY idx LIMIT 1", size).Scan(&index)
	if errors.Is(err, sql.ErrNoRows) {
		return 0, false, nil
	}
	return index, err == nil, err
}
