package view

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
)

// ErrFilling is the answer of a look-up that needs the catalog, while that lacks some of the leaves.
// [Index.Fill] is then reading them, so a later attempt succeeds. It becomes a 503.
var ErrFilling = errors.New("the log is still cataloguing its leaves")

// A catalog finds leaves by their terms, which terms.go defines. It keeps the terms of recent leaves in
// memory, and the store has the rest. It is safe for concurrent use.
type catalog struct {
	store *store.Store
	gap   chan struct{} // receives when the store may lack leaves that memory lacks too

	mu     sync.Mutex
	recent span
}

// A span has the postings of the leaves in [from, to), in the order of the log. They
// are only ever appended to, so a copy of a span can be read without a lock.
type span struct {
	from, to uint64
	postings []store.Posting
}

func (c *catalog) snapshot() span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.recent
}

// add catalogs entries, and skips those that it already covers.
func (c *catalog) add(entries []rules.Entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range entries {
		if e.Index < c.recent.to {
			continue
		}
		postings, err := AppendPostings(c.recent.postings, e)
		c.recent.postings, c.recent.to = postings, e.Index+1
		if err != nil {
			// The leaf may be a newer replica's. It is left to Fill, which reports the error.
			c.recent = span{from: e.Index + 1, to: e.Index + 1}
		}
	}
}

// flush writes what is in memory, and then forgets it. One goroutine at a time may call it.
func (c *catalog) flush(ctx context.Context) error {
	written := c.snapshot()
	if written.from == written.to {
		return nil
	}
	if err := c.write(ctx, written); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.recent.from == written.from {
		c.recent.from = written.to
		c.recent.postings = slices.Clone(c.recent.postings[len(written.postings):])
	}
	signal(c.gap)
	return nil
}

func (c *catalog) write(ctx context.Context, s span) error {
	return c.store.Catalog(ctx, s.from, s.to, firstOfEach(slices.Clone(s.postings)))
}

// firstOfEach sorts postings by term, and keeps the earliest leaf of each.
func firstOfEach(postings []store.Posting) []store.Posting {
	slices.SortFunc(postings, func(a, b store.Posting) int {
		return cmp.Or(strings.Compare(a.Term, b.Term), cmp.Compare(a.Index, b.Index))
	})
	return slices.CompactFunc(postings, func(a, b store.Posting) bool { return a.Term == b.Term })
}

// postingsAtOnce is how many rows of the catalog one query reads.
const postingsAtOnce = 256

// between returns the postings with terms in [from, to), in the order of the terms.
// They cover the first size leaves, and may cover more. An error ends the sequence.
func (c *catalog) between(ctx context.Context, from, to string, size uint64) iter.Seq2[store.Posting, error] {
	return func(yield func(store.Posting, error) bool) {
		recent := c.snapshot() // This comes first, since postings leave memory only once they are in the store.
		inMemory := recent.between(from, to)
		for next := from; next < to; {
			page, stored, err := c.store.Postings(ctx, next, to, postingsAtOnce)
			if err == nil && (stored < recent.from || recent.to < size) {
				signal(c.gap)
				err = fmt.Errorf("%w, and has done %d of %d", ErrFilling, stored, size)
			}
			if err != nil {
				yield(store.Posting{}, err)
				return
			}
			next = to
			if len(page) == postingsAtOnce {
				next = firstOfEach(page)[postingsAtOnce-1].Term + "\x00"
			}
			due, _ := slices.BinarySearchFunc(inMemory, next, func(p store.Posting, term string) int { return strings.Compare(p.Term, term) })
			page, inMemory = append(page, inMemory[:due]...), inMemory[due:]
			for _, posting := range firstOfEach(page) {
				if !yield(posting, nil) {
					return
				}
			}
		}
	}
}

// between returns the span's postings with terms in [from, to), in the order of the terms.
func (s span) between(from, to string) []store.Posting {
	var found []store.Posting
	for _, p := range s.postings {
		if from <= p.Term && p.Term < to {
			found = append(found, p)
		}
	}
	return firstOfEach(found)
}

// cataloged returns the first leaf of the view with each term in [from, to), in the order of the terms.
// It checks that each has its term. An error ends the sequence.
func (v *View) cataloged(ctx context.Context, from, to string) iter.Seq2[rules.Entry, error] {
	return func(yield func(rules.Entry, error) bool) {
		for posting, err := range v.index.catalog.between(ctx, from, to, v.Size()) {
			if err != nil {
				yield(rules.Entry{}, err)
				return
			}
			if posting.Index >= v.Size() {
				continue
			}
			e, err := v.posted(ctx, posting)
			if !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// posted returns the leaf that a posting names, or an error if that leaf does not have the term.
func (v *View) posted(ctx context.Context, posting store.Posting) (rules.Entry, error) {
	e, err := v.Leaf(ctx, posting.Index)
	if err != nil {
		return rules.Entry{}, err
	}
	own, err := AppendPostings(nil, e)
	if err == nil && !slices.Contains(own, posting) {
		err = fmt.Errorf("the catalog's rows for leaf %d %w", e.Index, errDerived)
	}
	return e, err
}

// signal wakes the goroutine that receives from c, which must have room for one value.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
