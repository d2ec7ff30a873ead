package proof

import (
	"context"
	"slices"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/internal/tiles"
	"example.com/pinlog/schema"
)

// A Log is what a head proof is made from.
type Log struct {
	Checkpoint []byte
	Heads      rules.Heads // at the checkpoint's size
	Tree       *tiles.Tree // at that size or a later one
	Leaf       func(ctx context.Context, index uint64) (rules.Entry, error)
}

// ProveHeads makes a head proof.
func ProveHeads(ctx context.Context, log Log, histories []schema.History) (*Heads, error) {
	size, start := log.Heads.Size, rules.TailStart(log.Heads.Size)
	p := &Heads{Format: headsFormat, Checkpoint: string(log.Checkpoint)}
	if start > 0 {
		var err error
		if p.Seal, err = log.include(ctx, start-1, start); err != nil {
			return nil, err
		}
	}
	if size > start {
		leaves, err := log.Tree.Bundle(ctx, start/tiles.Width)
		if err != nil {
			return nil, err
		}
		p.Tail = leaves[:size-start]
	}
	for _, h := range histories {
		part, err := log.prove(ctx, h)
		if err != nil {
			return nil, err
		}
		p.Histories = append(p.Histories, part)
	}
	return p, nil
}

func (log Log) prove(ctx context.Context, h schema.History) (History, error) {
	part, start := History{History: h}, rules.TailStart(log.Heads.Size)
	kind, err := kinds.Named(h.Kind)
	if err != nil {
		return part, err
	}
	if start > 0 {
		part.Sealed = new(log.Heads.Sealed.Prove(h.Key()))
	}
	if index, ok := log.Heads.Sealed.Get(h.Key()); ok {
		if part.Head, err = log.include(ctx, index, log.Heads.Size); err != nil {
			return part, err
		}
	}
	index, ok := log.Heads.Index(h.Key())
	for next := &index; ok && !kind.Linked && next != nil; {
		entry, err := log.Leaf(ctx, *next)
		if err != nil {
			return part, err
		}
		part.IDs, next = append(part.IDs, entry.Leaf.ID), entry.Leaf.Previous
	}
	slices.Reverse(part.IDs)
	return part, nil
}

func (log Log) include(ctx context.Context, index, size uint64) (*Inclusion, error) {
	entry, err := log.Leaf(ctx, index)
	if err != nil {
		return nil, err
	}
	path, err := log.Tree.Inclusion(ctx, index, size)
	return &Inclusion{index, entry.Data, path}, err
}
