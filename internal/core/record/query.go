package record

import "example.com/pinlog/schema"

// A Query is what a verifier needs to know of a log.
type Query struct {
	Histories []schema.History // of one kind
	Keys      []Key            // whose revocations matter
	Related   []schema.History // that speak of those keys, perhaps repeated; see Wide
	Records   []schema.Hash    // the ids of records in the histories whose leaves are wanted
}

// Query returns the query for a file, and the file's records by history.
func (k *Kind) Query(f *File) (Query, map[schema.History][]Record) {
	var q Query
	records, keys := map[schema.History][]Record{}, map[Key]bool{{}: true}
	add := func(h schema.History, r ...Record) {
		earlier, seen := records[h]
		if !seen {
			q.Histories = append(q.Histories, h)
		}
		records[h] = append(earlier, r...)
	}
	for _, r := range f.Records {
		h := r.Header()
		q.Relate(h)
		add(h.History, r)
		if !keys[h.Key] {
			keys[h.Key], q.Keys = true, append(q.Keys, h.Key)
		}
	}
	for _, subject := range f.Named {
		add(schema.History{Kind: k.Name, Subject: subject})
	}
	return q, records
}

// Wide returns the query with its related histories among those asked for.
func (q Query) Wide() Query {
	wide := Query{Keys: q.Keys, Records: q.Records}
	seen := map[schema.History]bool{}
	for _, list := range [][]schema.History{q.Histories, q.Related} {
		for _, h := range list {
			if !seen[h] {
				seen[h], wide.Histories = true, append(wide.Histories, h)
			}
		}
	}
	return wide
}

// Relate adds the history that speaks of a record's key, if it has one.
func (q *Query) Relate(h *Header) {
	if n := len(q.Related); h.Related != nil && (n == 0 || q.Related[n-1] != *h.Related) {
		q.Related = append(q.Related, *h.Related)
	}
}

// ShowsAll reports whether a verifier needs every leaf of a history, and not only their ids.
func (k *Kind) ShowsAll(h schema.History) bool { return k.OfKeys != nil && k.OfKeys(h.Subject) }
