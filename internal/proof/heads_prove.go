package proof

import (
	"context"
	"slices"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/record"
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
	State      func(ctx context.Context, key schema.Hash) ([]byte, error) // likewise
}

type prover struct {
	Log
	ctx  context.Context
	keys []record.Key // whose histories the proof must cover
}

// ProveHeads makes a head proof. It also covers the histories that the query's have
// joined by a change of key, and those of all the keys that have signed in them.
func ProveHeads(ctx context.Context, log Log, q record.Query) (*Heads, error) {
	pr := &prover{log, ctx, slices.Clone(q.Keys)}
	p, err := pr.end()
	if err != nil {
		return nil, err
	}
	histories, err := pr.withHomes(q.Histories)
	if err != nil {
		return nil, err
	}
	for _, h := range histories {
		part, err := pr.history(h)
		if err != nil {
			return nil, err
		}
		p.Histories = append(p.Histories, part)
	}
	return p, pr.addKeys(p)
}

// end returns a proof with the last seal and the tail.
func (pr *prover) end() (_ *Heads, err error) {
	size, start := pr.Heads.Size, rules.TailStart(pr.Heads.Size)
	p := &Heads{Format: headsFormat, Checkpoint: string(pr.Checkpoint)}
	if start > 0 {
		if p.Seal, err = pr.include(start-1, start); err != nil {
			return nil, err
		}
	}
	if size > start {
		leaves, err := pr.Tree.Bundle(pr.ctx, start/tiles.Width)
		if err != nil {
			return nil, err
		}
		p.Tail = leaves[:size-start]
	}
	return p, nil
}

func (pr *prover) withHomes(asked []schema.History) ([]schema.History, error) {
	histories := slices.Clone(asked)
	for _, h := range asked {
		if _, has := pr.Heads.Index(h.Key()); has {
			continue
		}
		subject, err := pr.State(pr.ctx, rules.AliasKey(h))
		if err != nil {
			return nil, err
		}
		if h.Subject = string(subject); subject != nil && !slices.Contains(histories, h) {
			histories = append(histories, h)
		}
	}
	return histories, nil
}

// sealed returns what the seal says of a history.
func (pr *prover) sealed(h schema.History) (part History, err error) {
	if part.History = h; rules.TailStart(pr.Heads.Size) > 0 {
		part.Sealed = new(pr.Heads.Sealed.Prove(h.Key()))
	}
	if index, ok := pr.Heads.Sealed.Get(h.Key()); ok {
		part.Head, err = pr.include(index, pr.Heads.Size)
	}
	return part, err
}

func (pr *prover) history(h schema.History) (History, error) {
	kind, err := kinds.Named(h.Kind)
	if err != nil {
		return History{}, err
	}
	part, err := pr.sealed(h)
	if err != nil {
		return part, err
	}
	// Of a linked history only the head, the statements and the entry before each are
	// read. Those show every key that has signed.
	err = pr.walk(h, func(e rules.Entry) (next *uint64, err error) {
		r, err := kinds.Open(e.Leaf)
		if err != nil {
			return nil, err
		}
		pr.addKey(r.Header().Key)
		isStatement := e.Leaf.Kind == schema.KindStatement
		if isStatement {
			pr.addKey(r.Header().Statement.Key)
		}
		if (isStatement || kind.ShowsAll(h)) && e.Index < rules.TailStart(pr.Heads.Size) {
			included, err := pr.include(e.Index, pr.Heads.Size)
			if err != nil {
				return nil, err
			}
			part.Statements = append(part.Statements, included)
		}
		if kind.Linked && !isStatement {
			return e.Leaf.Statement, nil
		}
		if !kind.Linked {
			part.IDs = append(part.IDs, e.Leaf.ID)
		}
		return e.Leaf.Previous, nil
	})
	slices.Reverse(part.IDs)
	return part, err
}

func (pr *prover) addKey(key record.Key) {
	if key != (record.Key{}) && !slices.Contains(pr.keys, key) {
		pr.keys = append(pr.keys, key)
	}
}

// walk visits a history's head, and then whichever leaf each visit names.
func (pr *prover) walk(h schema.History, visit func(rules.Entry) (next *uint64, err error)) error {
	index, ok := pr.Heads.Index(h.Key())
	for next := &index; ok && next != nil; {
		e, err := pr.Leaf(pr.ctx, *next)
		if err == nil {
			err = pr.ctx.Err()
		}
		if err == nil {
			next, err = visit(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addKeys adds the keys' own histories and, for each that is revoked, where that cuts the others.
func (pr *prover) addKeys(p *Heads) error {
	others := len(p.Histories)
	for _, key := range pr.keys {
		part, err := pr.sealed(record.KeyHistory(key))
		if err != nil {
			return err
		}
		p.Histories = append(p.Histories, part)
		if err := pr.walk(part.History, func(head rules.Entry) (*uint64, error) {
			from, _, err := rules.RevokedFrom(head.Leaf)
			for i := 0; i < others && err == nil; i++ {
				err = pr.cut(&p.Histories[i], from)
			}
			return nil, err
		}); err != nil {
			return err
		}
	}
	return nil
}

func (pr *prover) cut(part *History, from uint64) error {
	return pr.walk(part.History, func(e rules.Entry) (*uint64, error) {
		if before := e.Leaf.Previous; e.Index < from {
			return nil, nil
		} else if before != nil && *before >= from {
			return before, nil
		}
		included, err := pr.include(e.Index, pr.Heads.Size)
		part.Cuts = append(part.Cuts, included)
		return nil, err
	})
}

func (pr *prover) include(index, size uint64) (*Inclusion, error) {
	entry, err := pr.Leaf(pr.ctx, index)
	if err != nil {
		return nil, err
	}
	path, err := pr.Tree.Inclusion(pr.ctx, index, size)
	return &Inclusion{index, entry.Data, path}, err
}
