package search

import (
	"context"
	"slices"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// bySubject needs no catalog, so it works while that is being filled.
func (q query) bySubject(ctx context.Context) (g Group, err error) {
	for _, kind := range view.HistoryKinds() {
		found, err := one(q.view.HeadOf(ctx, schema.History{Kind: kind, Subject: q.text}))
		if err != nil {
			return Group{}, err
		}
		g.Entries = append(g.Entries, found.Entries...)
	}
	return g, nil
}

// bySubjectStart leaves out what bySubject finds.
func (q query) bySubjectStart(ctx context.Context) (Group, error) {
	heads, next, err := q.view.Histories(ctx, view.Listing{Prefix: q.text, Limit: q.most + len(view.HistoryKinds())})
	heads = slices.DeleteFunc(heads, func(head rules.Entry) bool { return head.Leaf.Subject == q.text })
	return Group{Entries: heads, More: next != nil}, err
}
