package record

import "example.com/pinlog/schema"

// Findings are what a kind's own key records, which the log holds, say of some of its other records.
type Findings struct {
	Suspects []Suspicion
	Changes  []KeyChange
}

// A Suspicion is something signed by a key that was no longer its owner's alone.
type Suspicion struct {
	*Header
	Why string // completes "… is signed by the key, which "
}

// A KeyChange is a record by which an identity came by a key, or lost it.
type KeyChange struct {
	Noted
	Key string // empty for none
}

// Wide returns the query with its related histories among those asked for.
func (q Query) Wide() Query {
	wide := Query{Keys: q.Keys}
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

// Note files a leaf that a proof or a scan has shown.
func (l *Logged) Note(n Noted) {
	if n.Statement != nil {
		l.Statements = append(l.Statements, n)
	} else {
		l.Entries = append(l.Entries, n)
	}
}
