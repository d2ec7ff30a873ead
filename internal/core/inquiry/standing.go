package inquiry

import (
	"maps"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A Standing is the answer to a query, from a head proof or a scan.
type Standing struct {
	// Histories has those that were asked for, and those that their keys have since joined.
	Histories map[schema.History]*Logged
	Revoked   Revocations
	// Scanned says that every leaf of the log was read. Otherwise Covered has the
	// keys that are known to be revoked or not, and nothing is known of any other.
	Scanned bool
	Covered map[signing.Key]bool
}

// Knows reports whether Revoked would have a key if it were revoked.
func (s Standing) Knows(key signing.Key) bool {
	return s.Scanned || key == signing.Key{} || s.Covered[key]
}

// A KeyRevocation is the statement that reaches furthest back of those that revoke a key.
type KeyRevocation struct {
	From     uint64 // the index from which what the key signed is suspect
	Leaf     uint64 // the statement's own index
	Operator bool   // the operator made it, and not the key itself
}

// Revocations has the keys that are revoked.
type Revocations map[signing.Key]KeyRevocation

// Note files a statement, if it is a revocation. They must come in the order of the log.
func (r Revocations) Note(n Noted) {
	if n.Statement == nil || n.Action != record.Revoke {
		return
	}
	if key, err := signing.ParseKey(n.Statement.Subject); err == nil {
		r[key] = KeyRevocation{From: *n.Statement.Index, Leaf: n.Index, Operator: n.Statement.Operator}
	}
}

// At reports whether what a key signed is suspect at an index, and by which revocation.
func (r Revocations) At(key signing.Key, index uint64) (KeyRevocation, bool) {
	revocation, revoked := r[key]
	return revocation, revoked && index >= revocation.From
}

// Logged is what the log holds of one history.
type Logged struct {
	Head       *schema.Leaf // nil if nothing
	HeadIndex  uint64
	IDs        []schema.Hash // of its records in order, less the statements; nil if the kind is Linked
	Statements []Noted       // all of them, in order
	Entries    []Noted       // all its records in order, if Kind.ShowsAll
	// Shown has, by index, those of its leaves that are at hand: the ones above, and perhaps others.
	Shown map[uint64]Noted
	// Public has its records in the order of IDs, if the query asked for them and the answer gives them. A
	// head proof vouches only for what their ids cover, and their signatures have not been checked.
	Public []record.Record
	// Since reports whether a record of this history, which is logged, is at the
	// index from or later. It is asked only of the values in Standing.Revoked.
	Since func(h *record.Header, from uint64) bool
	// Doubted has the ids of records that a thief may have made. Comparer.Compare does not demand them of a file.
	Doubted map[schema.Hash]bool
	// Partial says that the file claims to hold only some of the history, so that none of its records is demanded.
	Partial bool
	// Sought says that Shown has every record of the file that is in this history, as after a scan for a Partial one.
	Sought bool
}

// Demands reports whether a file must have a logged record.
func (l *Logged) Demands(id schema.Hash) bool { return !l.Partial && !l.Doubted[id] }

// A Noted is a record at its place in the log.
type Noted struct {
	Index uint64
	Leaf  *schema.Leaf
	*record.Header
	Record record.Record
}

// NewNoted returns the record in the leaf at an index.
func NewNoted(index uint64, leaf *schema.Leaf, r record.Record) Noted {
	return Noted{Index: index, Leaf: leaf, Header: r.Header(), Record: r}
}

// Show adds a leaf to those that are at hand.
func (l *Logged) Show(n Noted) {
	if l.Shown == nil {
		l.Shown = map[uint64]Noted{}
	}
	l.Shown[n.Index] = n
}

// List adds a leaf to the end of Statements or of Entries, and shows it.
func (l *Logged) List(n Noted) {
	l.Show(n)
	if n.Statement != nil {
		l.Statements = append(l.Statements, n)
	} else {
		l.Entries = append(l.Entries, n)
	}
}

// ShownRecords returns the leaves at hand that are not statements, in order.
func (l *Logged) ShownRecords() []Noted {
	var records []Noted
	for _, index := range slices.Sorted(maps.Keys(l.Shown)) {
		if n := l.Shown[index]; n.Statement == nil {
			records = append(records, n)
		}
	}
	return records
}

// Unshown returns those of the ids whose leaves are not at hand.
func (l *Logged) Unshown(ids []schema.Hash) []schema.Hash {
	shown := map[schema.Hash]bool{}
	for _, n := range l.Shown {
		shown[n.ID] = true
	}
	return slices.DeleteFunc(slices.Clone(ids), func(id schema.Hash) bool { return shown[id] })
}

// Home returns the history that holds a key's records, where histories are named
// by their first key: its own, unless an identity has changed to it.
func (s Standing) Home(kind *record.Kind, h schema.History) schema.History {
	if kind.Holder != record.NamedByKey || s.Histories[h].Head != nil {
		return h
	}
	home := h
	for other, logged := range s.Histories {
		joins := func(n Noted) bool {
			return n.Statement.Action == record.Rotate && n.Statement.Key.String() == h.Subject
		}
		if other.Kind == h.Kind && slices.ContainsFunc(logged.Statements, joins) && (home == h || other.Subject < home.Subject) {
			home = other
		}
	}
	return home
}

// MayHaveJoined reports whether a home that seems empty could be a key that has joined a history
// which the answer leaves out. A seal commits to heads only, so no head proof can rule that out.
func (s Standing) MayHaveJoined(kind *record.Kind, home schema.History) bool {
	return !s.Scanned && kind.Holder == record.NamedByKey && s.Histories[home].Head == nil
}

// Regroup files a query's records under their homes, and returns those in order.
func (s Standing) Regroup(kind *record.Kind, q Query, records map[schema.History][]record.Record) ([]schema.History, map[schema.History][]record.Record) {
	var homes []schema.History
	grouped := map[schema.History][]record.Record{}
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

// CanJudge reports whether the answer has all that could put a logged record in doubt:
// its key's revocations, and for a ledger entry its actor's own history.
func (s Standing) CanJudge(n Noted) bool {
	return s.Knows(n.Key) && (n.Related == nil || s.Histories[*n.Related] != nil)
}
