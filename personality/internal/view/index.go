package view

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// flushLeaves is how many leaves the index holds in memory before it writes
// them, and so about how many a start after a crash reads again. Each write
// touches much of the lookup table, so a larger number makes writing cheaper.
const flushLeaves = 1 << 16

// retryAfter is how long the index waits after a write has failed.
const retryAfter = 5 * time.Second

// An Index finds leaves by record id, by leaf hash and by the catalog's terms. It keeps recent leaves in
// memory, and writes them to the store later, with the heads of their histories. A crash loses nothing,
// since [Load] reads those leaves again. It is safe for concurrent use.
type Index struct {
	store   *store.Store
	due     chan struct{}
	catalog catalog

	mu      sync.RWMutex
	recent  generation
	writing *generation // on its way to the store, or nil
}

// A generation covers the leaves in [from, to).
type generation struct {
	from, to      uint64
	hashes, heads map[schema.Hash]uint64
	ids           []idStart // only ever appended to
}

func newGeneration(from uint64) generation {
	return generation{from: from, to: from, hashes: map[schema.Hash]uint64{}, heads: map[schema.Hash]uint64{}}
}

func (g *generation) add(e rules.Entry, hash schema.Hash) {
	g.hashes[hash] = e.Index
	if e.Leaf.Kind != schema.KindSeal {
		g.hashes[e.Leaf.ID] = e.Index
		g.ids = append(g.ids, idStart{startOfID(e.Leaf.ID), e.Index})
		g.heads[e.Leaf.History().Key()] = e.Index
	}
}

// NewIndex returns an index for [Load] to fill.
func NewIndex(s *store.Store) *Index {
	return &Index{store: s, due: make(chan struct{}, 1), catalog: catalog{store: s, gap: make(chan struct{}, 1)}}
}

func (x *Index) start(indexed uint64) {
	x.recent = newGeneration(indexed)
	x.catalog.recent = span{from: indexed, to: indexed}
}

// add indexes entries, given with their leaf hashes. It skips those that it already covers.
func (x *Index) add(entries []rules.Entry, hashes []schema.Hash) {
	x.catalog.add(entries)
	x.mu.Lock()
	defer x.mu.Unlock()
	g := &x.recent
	for i, e := range entries {
		if e.Index < g.to {
			continue
		}
		g.to = e.Index + 1
		g.add(e, hashes[i])
	}
	if g.to-g.from >= flushLeaves {
		signal(x.due)
	}
}

// candidates returns the leaves that may have a record id or leaf hash. It looks in memory first,
// since entries leave memory only once they are in the store.
func (x *Index) candidates(ctx context.Context, hash schema.Hash) ([]uint64, error) {
	x.mu.RLock()
	index, ok := x.recent.hashes[hash]
	if !ok && x.writing != nil {
		index, ok = x.writing.hashes[hash]
	}
	x.mu.RUnlock()
	if ok {
		return []uint64{index}, nil
	}
	return x.store.Candidates(ctx, hash)
}

// recall reads again the leaves whose rows the store has lost, and reports whether there were any.
// A standby can have every leaf and still lack the rows that were written last.
func (x *Index) recall(ctx context.Context, tree *tiles.Tree) (bool, error) {
	x.mu.RLock()
	written := x.recent.from
	if x.writing != nil {
		written = min(written, x.writing.from)
	}
	x.mu.RUnlock()
	if written == 0 || written > tree.Size() {
		return false, nil
	}
	indexed, err := x.store.Indexed(ctx)
	if err != nil || indexed >= written {
		return false, err
	}
	lost := newGeneration(indexed)
	if err := rules.Walk(ctx, tree, indexed, func(entries []rules.Entry) error {
		for _, e := range entries {
			lost.add(e, tiles.HashLeaf(e.Data))
		}
		return nil
	}); err != nil {
		return false, err
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	maps.Copy(x.recent.hashes, lost.hashes)
	x.recent.ids = append(x.recent.ids, lost.ids...)
	for key, index := range lost.heads {
		x.recent.heads[key] = max(x.recent.heads[key], index)
	}
	x.recent.from = min(x.recent.from, indexed)
	return true, nil
}

// Run writes the index whenever enough has gathered, until ctx ends.
func (x *Index) Run(ctx context.Context, logger *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-x.due:
		}
		if err := x.flush(ctx, flushLeaves); err != nil {
			logger.Warn("cannot write the look-up tables; they stay in memory", "error", err)
			select {
			case <-ctx.Done():
			case <-time.After(retryAfter):
			}
		}
	}
}

// Flush writes all that is in memory. It must not be called while Run is running.
func (x *Index) Flush(ctx context.Context) error { return x.flush(ctx, 1) }

func (x *Index) flush(ctx context.Context, atLeast uint64) error {
	for {
		x.mu.Lock()
		if x.writing == nil && x.recent.to-x.recent.from >= atLeast {
			x.writing = new(x.recent)
			x.recent = newGeneration(x.recent.to)
		}
		g := x.writing
		x.mu.Unlock()
		if g == nil {
			return nil
		}
		// The catalog goes first, so that after a crash it covers all that a start does not read again.
		if err := x.catalog.flush(ctx); err != nil {
			return err
		}
		if err := x.store.Index(ctx, g.from, g.to, g.hashes, g.heads); err != nil {
			return err
		}
		x.mu.Lock()
		x.writing = nil
		x.mu.Unlock()
	}
}
