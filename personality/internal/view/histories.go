package view

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/schema"
)

// maxPassed is how many histories one page looks at and leaves out. It leaves out only those whose
// subjects share the first sortedBytes of a longer prefix.
const maxPassed = 10_000

// ErrBadStart marks a [Listing] whose From is not one of the histories that it lists.
var ErrBadStart = errors.New("the page does not start at the first leaf of a history of this list")

// A Listing asks for a page of histories. They are ordered by kind, and then by the first 256 bytes of their subjects.
type Listing struct {
	Kind   string  // If it is empty, all kinds are listed.
	Prefix string  // The subjects start with these bytes.
	From   *uint64 // It is the previous page's next, or nil for the first page.
	Limit  int
}

// HistoryKinds returns the kinds that have histories, in order.
func HistoryKinds() []string {
	names := []string{record.KindKey, record.KindLog}
	for _, kind := range kinds.All {
		if kind.Name != schema.KindStatement {
			names = append(names, kind.Name)
		}
	}
	slices.Sort(names)
	return names
}

// Histories returns the heads of a page of histories, and the From of the next page if there is one.
// A page may be short and still have a next. It returns [ErrFilling] while the catalog lacks some leaves.
func (v *View) Histories(ctx context.Context, l Listing) (heads []rules.Entry, next *uint64, err error) {
	start, err := v.startOf(ctx, l)
	if err != nil {
		return nil, nil, err
	}
	passed := 0
	for _, kind := range HistoryKinds() {
		if l.Kind != "" && l.Kind != kind {
			continue
		}
		terms := subjectsFrom(kind, l.Prefix)
		for first, err := range v.cataloged(ctx, max(terms, start), after(terms)) {
			if err != nil {
				return nil, nil, err
			}
			listed := strings.HasPrefix(first.Leaf.Subject, l.Prefix)
			if listed && len(heads) == l.Limit || passed == maxPassed {
				return heads, &first.Index, nil
			}
			if !listed {
				passed++
				continue
			}
			head, err := v.HeadOf(ctx, first.Leaf.History())
			if err != nil {
				return nil, nil, err
			}
			heads = append(heads, head)
		}
	}
	return heads, nil, nil
}

// startOf returns the term at which a page starts.
func (v *View) startOf(ctx context.Context, l Listing) (string, error) {
	if l.From == nil {
		return "", nil
	}
	if *l.From >= v.Size() {
		return "", ErrBadStart
	}
	first, err := v.Leaf(ctx, *l.From)
	if err != nil {
		return "", err
	}
	h := first.Leaf.History()
	term := historyTerm(h)
	if first.Leaf.Count != 1 || l.Kind != "" && l.Kind != h.Kind || !strings.HasPrefix(term, subjectsFrom(h.Kind, l.Prefix)) {
		return "", ErrBadStart
	}
	return term, nil
}

// HeadOf returns the latest leaf of a history, or [fs.ErrNotExist].
func (v *View) HeadOf(ctx context.Context, h schema.History) (rules.Entry, error) {
	index, has := v.Heads.Index(h.Key())
	if !has {
		return rules.Entry{}, fmt.Errorf("the log has no such history: %w", fs.ErrNotExist)
	}
	return v.Leaf(ctx, index)
}

// FirstOf returns the first leaf of a history, or [fs.ErrNotExist]. It reads them all, so it is for a short history.
func (v *View) FirstOf(ctx context.Context, h schema.History) (rules.Entry, error) {
	e, err := v.HeadOf(ctx, h)
	for err == nil && e.Leaf.Previous != nil {
		e, err = v.Leaf(ctx, *e.Leaf.Previous)
	}
	return e, err
}
