package view

import (
	"context"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A Theft is a history of which some key is revoked.
type Theft struct {
	*custody.Keys
	Sound []inquiry.Noted // its statements that are not in doubt, in order
}

// Theft returns nil if no key of a history is revoked. The history must be named by its first key.
func (v *View) Theft(ctx context.Context, h schema.History) (*Theft, error) {
	first, err := signing.ParseKey(h.Subject)
	index, has := v.Heads.Index(h.Key())
	if err != nil || !has {
		return nil, err
	}
	head, err := v.Leaf(ctx, index)
	if err != nil {
		return nil, err
	}
	_, firstRevoked := v.Heads.Index(record.KeyHistory(first).Key())
	rotated := head.Leaf.Holder != "" && head.Leaf.Holder != h.Subject
	if !rotated && !firstRevoked {
		return nil, nil
	}
	statements, err := v.Statements(ctx, head)
	if err != nil {
		return nil, err
	}
	keys := []signing.Key{first}
	for _, n := range statements {
		keys = append(keys, n.Statement.Key)
	}
	revoked := inquiry.Revocations{}
	if err := v.AddRevocations(ctx, revoked, keys); err != nil || len(revoked) == 0 {
		return nil, err
	}
	history := custody.OfHistory(statements, revoked)
	return &Theft{Keys: history, Sound: slices.DeleteFunc(statements, func(n inquiry.Noted) bool { return history.Leaf(n) != "" })}, nil
}

// Statements returns those of a history up to one of its leaves, in order.
func (v *View) Statements(ctx context.Context, last rules.Entry) ([]inquiry.Noted, error) {
	var statements []inquiry.Noted
	for next := last.LastListed(); next != nil; {
		n, err := v.Noted(ctx, *next)
		if err != nil {
			return nil, err
		}
		if n.Statement != nil { // The links also lead to leaves of format 2.
			statements = append(statements, n)
		}
		next = n.Leaf.Statement
	}
	slices.Reverse(statements)
	return statements, nil
}

// AddRevocations adds to revoked those of the keys that are revoked.
func (v *View) AddRevocations(ctx context.Context, revoked inquiry.Revocations, keys []signing.Key) error {
	for _, key := range keys {
		if _, known := revoked[key]; known {
			continue
		}
		index, isRevoked := v.Heads.Index(record.KeyHistory(key).Key())
		if !isRevoked {
			continue
		}
		n, err := v.Noted(ctx, index)
		if err != nil {
			return err
		}
		revoked.Note(n)
	}
	return nil
}

// Noted returns the record at an index.
func (v *View) Noted(ctx context.Context, index uint64) (inquiry.Noted, error) {
	e, err := v.Leaf(ctx, index)
	if err != nil {
		return inquiry.Noted{}, err
	}
	return Open(e)
}

// Open returns the record in a leaf that is not a seal.
func Open(e rules.Entry) (inquiry.Noted, error) {
	r, err := kinds.Open(e.Leaf)
	if err != nil {
		return inquiry.Noted{}, err
	}
	return inquiry.NewNoted(e.Index, e.Leaf, r), nil
}
