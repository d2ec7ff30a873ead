package fsck

import (
	"context"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

// addTerms notes the terms that a leaf is the first to have.
func (d *derived) addTerms(e rules.Entry) {
	postings, _ := view.AppendPostings(nil, e) // It fails only on a record that the replay has rejected.
	for _, p := range postings {
		if _, seen := d.terms[p.Term]; !seen {
			d.terms[p.Term] = p.Index
		}
	}
}

// checkCatalog checks that the catalog has the first leaf of every term that it claims to cover. Beyond
// that size it is written in any order, so there a row may be missing, or may name a later leaf.
func (c *Check) checkCatalog(ctx context.Context) error {
	size, err := c.store.CatalogSize(ctx)
	if err != nil {
		return err
	}
	if size > c.Head.Size {
		c.report(Rebuild, "the catalog claims %d leaves, and the tree has %d", size, c.Head.Size)
		return nil
	}
	unmatched, planted := c.derived.terms, 0
	if err := c.store.EachPosting(ctx, func(p store.Posting) {
		first, ok := unmatched[p.Term]
		switch {
		case !ok || p.Index < first || p.Index >= c.Head.Size:
			planted++
		case p.Index == first:
			delete(unmatched, p.Term)
		}
	}); err != nil {
		return err
	}
	var wrong first
	for _, index := range unmatched {
		if index < size {
			wrong.add(index)
		}
	}
	if wrong.found {
		c.report(Rebuild, "the catalog cannot find leaf %d", wrong.index)
	} else if planted > 0 {
		c.report(Rebuild, "the catalog has rows that no leaf put there: %d", planted)
	}
	return nil
}
