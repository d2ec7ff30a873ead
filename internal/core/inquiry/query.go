// Package inquiry has the question that a verifier or a client puts to a log, a [Query],
// and the answer, a [Standing]. A head proof and a scan of the whole log both give that answer.
package inquiry

import (
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A Query is what a verifier needs to know of a log.
type Query struct {
	Histories []schema.History // of one kind
	Keys      []signing.Key    // whose revocations matter
	Related   []schema.History // that speak of those keys, perhaps repeated; see Wide
	Siblings  []schema.History // of those histories; an answer may leave them out
	Records   []schema.Hash    // the ids of records in the histories whose leaves are wanted
	Public    bool             // the public parts of all the histories' records are wanted, to complete the input's
}

// A Question is a query with the records that it is asked about.
type Question struct {
	Kind    *record.Kind
	Query   Query
	Records map[schema.History][]record.Record
	Partial bool // the records claim to be only some of their histories'
}

// QueryFor returns the query for a file, and the file's records by history.
func QueryFor(k *record.Kind, f *record.File) (Query, map[schema.History][]record.Record) {
	var q Query
	records, keys := map[schema.History][]record.Record{}, map[signing.Key]bool{{}: true}
	siblings := map[schema.History]bool{}
	add := func(h schema.History, r ...record.Record) {
		earlier, seen := records[h]
		if !seen {
			q.Histories = append(q.Histories, h)
		}
		records[h] = append(earlier, r...)
	}
	for _, r := range f.Records {
		h := r.Header()
		q.Relate(h)
		if h.Sibling != nil && !siblings[*h.Sibling] {
			siblings[*h.Sibling], q.Siblings = true, append(q.Siblings, *h.Sibling)
		}
		add(h.History, r)
		if !keys[h.Key] {
			keys[h.Key], q.Keys = true, append(q.Keys, h.Key)
		}
	}
	for _, subject := range f.Named {
		add(schema.History{Kind: k.Name, Subject: subject})
	}
	if f.Alias != "" {
		add(schema.History{Kind: k.Name, Subject: f.Alias})
	}
	if h := f.Disowned; h != nil && h.Actor != "" { // it may be its actor's own chain under another name
		q.Related = append(q.Related, schema.History{Kind: k.Name, Subject: h.Actor})
	}
	return q, records
}

// Wide returns the query with its related histories and siblings among those asked for.
func (q Query) Wide() Query {
	wide := Query{Keys: q.Keys, Records: q.Records, Public: q.Public}
	seen := map[schema.History]bool{}
	for _, list := range [][]schema.History{q.Histories, q.Related, q.Siblings} {
		for _, h := range list {
			if !seen[h] {
				seen[h], wide.Histories = true, append(wide.Histories, h)
			}
		}
	}
	return wide
}

// Relate adds the history that speaks of a record's key, if it has one.
func (q *Query) Relate(h *record.Header) {
	if n := len(q.Related); h.Related != nil && (n == 0 || q.Related[n-1] != *h.Related) {
		q.Related = append(q.Related, *h.Related)
	}
}
