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
	statements, err := v.statements(ctx, head)
	if err != nil {
		return nil, err
	}
	keys := []signing.Key{first}
	for _, n := range statements {
		keys = append(keys, n.Statement.Key)
	}
	revoked, err := v.revocations(ctx, keys)
	if err != nil || len(revoked) == 0 {
		return nil, err
	}
	history := custody.OfHistory(statements, revoked)
	return &Theft{Keys: history, Sound: slices.DeleteFunc(statements, func(n inquiry.Noted) bool { return history.Leaf(n) != "" })}, nil
}

// statements returns those of a history up to one of its leaves, in order. The history must not be a ledger's.
func (v *View) statements(ctx context.Context, last rules.Entry) ([]inquiry.Noted, error) {
	var statements []inquiry.Noted
	for next := last.LastListed(); next != nil; {
		n, err := v.noted(ctx, *next)
		if err != nil {
			return nil, err
		}
		statements = append(statements, n)
		next = n.Leaf.Statement
	}
	slices.Reverse(statements)
	return statements, nil
}

func (v *View) revocations(ctx context.Context, keys []signing.Key) (inquiry.Revocations, error) {
	revoked := inquiry.Revocations{}
	for _, key := range keys {
		index, isRevoked := v.Heads.Index(record.KeyHistory(key).Key())
		if !isRevoked {
			continue
		}
		n, err := v.noted(ctx, index)
		if err != nil {
			return nil, err
		}
		revoked.Note(n)
	}
	return revoked, nil
}

func (v *View) noted(ctx context.Context, index uint64) (inquiry.Noted, error) {
	e, err := v.Leaf(ctx, index)
	if err != nil {
		return inquiry.Noted{}, err
	}
	r, err := kinds.Open(e.Leaf)
	if err != nil {
		return inquiry.Noted{}, err
	}
	return inquiry.NewNoted(index, e.Leaf, r), nil
}
