// Package search finds the leaves and the histories that a short text may name.
//
// Every search is a look-up by a key or by its start. None scans the log, and none reads content or drafts.
package search

import (
	"context"
	"errors"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

// A Group is what a text finds when it is read in one way.
type Group struct {
	Match     string // It names that way.
	Histories bool   // The entries stand for histories, and are their heads.
	Entries   []rules.Entry
	More      bool // There are others, or may be.
}

// Results are what a text finds.
type Results struct {
	Groups []Group // None is empty.
	// Cataloguing says that the searches which need the catalog were left out, because it is still being filled.
	Cataloguing bool
}

// A query is one text, and where to look for it.
type query struct {
	text  string
	view  *view.View
	store *store.Store
	most  int // A way need not find more than this.
}

// A way is one reading of a text. Its function finds nothing if the text cannot be read so.
type way struct {
	match     string
	histories bool
	find      func(query, context.Context) (Group, error)
}

// ways has the more exact first.
var ways = []way{
	{match: "index", find: query.byIndex},
	{match: "record-id", find: query.byRecordID},
	{match: "address", find: query.byAddress},
	{match: "entry-id", find: query.byEntryID},
	{match: "revocation", find: query.revocation},
	{match: "compromise", find: query.compromises},
	{match: "subject", histories: true, find: query.bySubject},
	{match: "key", histories: true, find: query.byKey},
	{match: "subject-start", histories: true, find: query.bySubjectStart},
}

// Find reads a text in every way that fits it, and returns up to limit entries for each. The text must not be empty.
func Find(ctx context.Context, v *view.View, s *store.Store, text string, limit int) (Results, error) {
	var results Results
	q := query{text: text, view: v, store: s, most: limit + 1}
	for _, w := range ways {
		g, err := w.find(q, ctx)
		if errors.Is(err, view.ErrFilling) {
			results.Cataloguing = true
			continue
		}
		if err != nil {
			return Results{}, err
		}
		if len(g.Entries) > limit {
			g.Entries, g.More = g.Entries[:limit], true
		}
		if len(g.Entries) > 0 {
			g.Match, g.Histories = w.match, w.histories
			results.Groups = append(results.Groups, g)
		}
	}
	return results, nil
}
