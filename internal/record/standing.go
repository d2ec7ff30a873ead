package record

import (
	"slices"

	"example.com/pinlog/schema"
)

// A Query is what a verifier needs to know of a log.
type Query struct {
	Histories []schema.History // of one kind
	Keys      []Key            // whose revocations matter
	Related   []schema.History // that speak of those keys, perhaps repeated; see Wide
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
		if add(h.History, r); !keys[h.Key] {
			keys[h.Key], q.Keys = true, append(q.Keys, h.Key)
		}
	}
	for _, subject := range f.Named {
		add(schema.History{Kind: k.Name, Subject: subject})
	}
	return q, records
}

// A Standing is the answer to a query, from a head proof or a scan.
type Standing struct {
	// Histories has those that were asked for, and those that their keys have since joined.
	Histories map[schema.History]*Logged
	Revoked   Revocations
}

// Revocations has, for each key that is revoked, the index from which its records are suspect.
type Revocations map[Key]uint64

// At reports whether what a key signed is suspect at an index, and from which index it is.
func (r Revocations) At(key Key, index uint64) (from uint64, suspect bool) {
	from, revoked := r[key]
	return from, revoked && index >= from
}

// Logged is what the log holds of one history.
type Logged struct {
	Head       *schema.Leaf  // nil if nothing
	IDs        []schema.Hash // of its records in order, less the statements; nil if the kind is Linked
	Statements []Noted       // in order
	Entries    []Noted       // its records in order, if Kind.ShowsAll
	// Since reports whether a record of this history, which is logged, is at the
	// index from or later. It is asked only of the values in Standing.Revoked.
	Since func(h *Header, from uint64) bool
}

// A Noted is a record at its place in the log.
type Noted struct {
	Index uint64
	*Header
	Record Record
}

// Home returns the history that holds a key's records, where histories are named
// by their first key: its own, unless an identity has changed to it.
func (s Standing) Home(kind *Kind, h schema.History) schema.History {
	if kind.Holder != NamedByKey || s.Histories[h].Head != nil {
		return h
	}
	home := h
	for other, logged := range s.Histories {
		joins := func(n Noted) bool { return n.Statement.Action == Rotate && n.Statement.Key.String() == h.Subject }
		if other.Kind == h.Kind && slices.ContainsFunc(logged.Statements, joins) && (home == h || other.Subject < home.Subject) {
			home = other
		}
	}
	return home
}

// Regroup files a query's records under their homes, and returns those in order.
func (s Standing) Regroup(kind *Kind, q Query, records map[schema.History][]Record) ([]schema.History, map[schema.History][]Record) {
	var homes []schema.History
	grouped := map[schema.History][]Record{}
	for _, h := range q.Histories {
		home := s.Home(kind, h)
		earlier, seen := grouped[home]
		if !seen {
			homes = append(homes, home)
		}
		grouped[home] = append(earlier, records[h]...)
	}
	return homes, grouped
}
