package rules

import (
	"context"
	"fmt"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// A Violation is a leaf that no honest log would have written.
type Violation struct {
	Index uint64
	Err   error
}

func (v *Violation) Error() string { return fmt.Sprintf("leaf %d: %v", v.Index, v.Err) }
func (v *Violation) Unwrap() error { return v.Err }

// Walk decodes a tree's leaves from an index on, and passes them to use in
// order, at most a bundle at a time.
func Walk(ctx context.Context, tree *tiles.Tree, from uint64, use func([]Entry) error) error {
	type decoded struct {
		entries []Entry
		err     error
	}
	return tiles.Walk(ctx, tree, from, func(first uint64, leaves [][]byte) decoded {
		entries, err := Decode(first, leaves)
		return decoded{entries, err}
	}, func(d decoded) error {
		if err := use(d.entries); err != nil {
			return err
		}
		return d.err
	})
}

// Decode parses consecutive leaves. With a [*Violation] it returns those before the one at fault.
func Decode(first uint64, leaves [][]byte) ([]Entry, error) {
	entries := make([]Entry, 0, len(leaves))
	for i, data := range leaves {
		index := first + uint64(i)
		leaf, err := schema.ParseLeaf(data)
		if err != nil {
			return entries, &Violation{index, err}
		}
		entries = append(entries, Entry{Index: index, Leaf: leaf, Data: data})
	}
	return entries, nil
}
