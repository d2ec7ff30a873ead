package verdict

import (
	"cmp"
	"slices"
	"time"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/ledger"
)

// An Audit collects what a log's rules allow, and its auditor should still know: changes of key,
// revocations, erasures, stops, and the records that a thief may have made.
//
// A revocation comes after the records that it puts in doubt, so those take a second look. Call
// [Audit.Meet] for every record, then [Audit.Judge] for those in [Audit.Doubtful], and then [Audit.Notes].
type Audit struct {
	standing   inquiry.Standing // It has only the histories that have statements or are in doubt.
	statements []inquiry.Noted  // of all histories, in order
	keyEntries []inquiry.Noted  // the ledger actors' rotations and bindings, in order
	notable    []inquiry.Noted  // every statement and every one of keyEntries, in order
	checked    map[schema.Hash]bool
	signed     map[signing.Key]replay.Span // where each key's records are
	stops      []Stop
	endorsed   int

	ledgers, others *review // Only a ledger's records are subject to its actors' reports.
	suspects        []suspect
}

// A suspect is a leaf under a stolen key.
type suspect struct {
	index   uint64
	id      schema.Hash
	history schema.History
	undone  bool
}

// A Stop is a time during which the operator had stopped all writes.
type Stop struct {
	Index     uint64
	Time      time.Time
	Actor     string
	Resumed   *uint64
	ResumedAt time.Time
}

// A Theft is the records and statements of one history that are under stolen keys.
type Theft struct {
	Kind    string
	Subject string
	Count   uint64
	First   uint64
	Last    uint64
	Undone  bool
}

// NewAudit returns an audit that has met nothing.
func NewAudit() *Audit {
	return &Audit{
		standing: inquiry.Standing{Histories: map[schema.History]*inquiry.Logged{}, Revoked: inquiry.Revocations{}, Scanned: true},
		checked:  map[schema.Hash]bool{},
		signed:   map[signing.Key]replay.Span{},
	}
}

// Meet notes the log's next record. withContent says that it has been checked against its content.
func (a *Audit) Meet(n inquiry.Noted, withContent bool) {
	if n.Statement != nil || n.AboutKey {
		a.notable = append(a.notable, n)
	}
	switch {
	case n.Statement != nil:
		a.meetStatement(n)
		return
	case n.AboutKey:
		a.keyEntries = append(a.keyEntries, n)
		a.checked[n.ID] = withContent
	case n.ByOperator():
		a.endorsed++
	}
	if n.Signed() {
		span, seen := a.signed[n.Key]
		if !seen {
			span.First = n.Index
		}
		span.Last = n.Index
		a.signed[n.Key] = span
	}
}

func (a *Audit) meetStatement(n inquiry.Noted) {
	switch n.Action {
	case record.Revoke:
		a.standing.Revoked.Note(n)
	case record.Stop:
		a.stops = append(a.stops, Stop{Index: n.Index, Time: n.Leaf.Time, Actor: n.Statement.Actor})
	case record.Resume: // It ends any number of stops.
		for i := len(a.stops) - 1; i >= 0 && a.stops[i].Resumed == nil; i-- {
			a.stops[i].Resumed, a.stops[i].ResumedAt = new(n.Index), n.Leaf.Time
		}
	default:
		logged := a.logged(n.Leaf.History())
		logged.Statements = append(logged.Statements, n)
		a.statements = append(a.statements, n)
	}
}

func (a *Audit) logged(h schema.History) *inquiry.Logged {
	if a.standing.Histories[h] == nil {
		a.standing.Histories[h] = &inquiry.Logged{}
	}
	return a.standing.Histories[h]
}

// reviewOf returns the review that judges a leaf. It must not be called before the last Meet.
func (a *Audit) reviewOf(n inquiry.Noted) *review {
	if a.others == nil {
		a.others = newReview(inquiry.Question{}, a.standing, nil)
		a.ledgers = newReview(inquiry.Question{}, a.standing, nil)
		a.ledgers.actors = custody.OfActors(a.keyEntries, a.standing.Revoked)
	}
	a.logged(n.Leaf.History())
	if n.Leaf.History().Kind == ledger.Name {
		return a.ledgers
	}
	return a.others
}

// Doubtful returns the stretches of the log in which a record could be a thief's. In most logs there are none.
func (a *Audit) Doubtful() []replay.Span {
	planted := map[signing.Key]bool{}
	for _, n := range a.statements {
		if a.reviewOf(n).doubtOfLeaf(n) != "" {
			planted[n.Statement.Key] = true
		}
	}
	actors := custody.OfActors(a.keyEntries, a.standing.Revoked)
	var spans []replay.Span
	for key, span := range a.signed {
		revocation, revoked := a.standing.Revoked.At(key, span.Last)
		switch {
		case planted[key] || actors.MayDoubt(key):
			spans = append(spans, span)
		case revoked:
			spans = append(spans, replay.Span{First: max(span.First, revocation.From), Last: span.Last})
		}
	}
	return spans
}

// Judge lists a record if it is under a stolen key. It passes over statements, which the audit has kept.
func (a *Audit) Judge(n inquiry.Noted) {
	if n.Statement == nil {
		a.judge(n)
	}
}

// judge lists a record or a statement if it is under a stolen key, and reports whether it is.
func (a *Audit) judge(n inquiry.Noted) bool {
	review := a.reviewOf(n)
	if review.doubtOfLeaf(n) == "" {
		return false
	}
	a.suspects = append(a.suspects, suspect{index: n.Index, id: n.ID, history: n.Leaf.History(), undone: review.undone(n)})
	return true
}

// Notes returns all that the audit has met.
func (a *Audit) Notes() *Notes {
	notes := &Notes{Stops: a.stops}
	for key, revocation := range a.standing.Revoked {
		notes.Revoked = append(notes.Revoked, RevocationOf(key, revocation))
	}
	a.noteStatements(notes)
	a.noteKeyEntries(notes)
	slices.SortFunc(notes.Rekeyed, func(x, y Rekeying) int { return cmp.Compare(x.Index, y.Index) })
	a.noteSuspects(notes)

	byOperator := 0
	for _, change := range notes.Rekeyed {
		if change.Operator {
			byOperator++
		}
	}
	AddCaveat(notes, Operator, byOperator, "change of key", "changes of key", MadeByOperator)
	AddCaveat(notes, Operator, a.endorsed, "entry", "entries", endorsedByOperator)
	AddCaveat(notes, Revoked, len(a.suspects), "record or statement", "records or statements", "in the log under a stolen key")
	return notes
}

func (a *Audit) noteStatements(notes *Notes) {
	for _, n := range a.statements {
		doubted := a.judge(n)
		switch s := n.Statement; s.Action {
		case record.Bind, record.Rotate:
			notes.Rekeyed = append(notes.Rekeyed, rekeyingByStatement(n, doubted))
		case record.Erase:
			notes.Erased = append(notes.Erased, Remark{Index: n.Index, ID: s.Record, Place: leafOf(*s.Index, s.Subject)})
		}
	}
}

func (a *Audit) noteKeyEntries(notes *Notes) {
	for _, n := range a.keyEntries {
		unchecked := n.Unchecked && !a.checked[n.ID]
		if changesKey(n) {
			notes.Rekeyed = append(notes.Rekeyed, rekeyingByEntry(n, unchecked, a.reviewOf(n).doubtOfLeaf(n) != ""))
		}
		if n.Change != nil && n.Change.Compromised {
			notes.Revoked = append(notes.Revoked, Compromise(n, unchecked))
		}
	}
}

// noteSuspects lists the suspects in the order of the log, and sums them up by history.
func (a *Audit) noteSuspects(notes *Notes) {
	slices.SortFunc(a.suspects, func(x, y suspect) int { return cmp.Compare(x.index, y.index) })
	positions := map[schema.History]int{} // in notes.Thefts
	for _, s := range a.suspects {
		notes.Suspects = append(notes.Suspects, s.id)
		if _, seen := positions[s.history]; !seen {
			positions[s.history] = len(notes.Thefts)
			notes.Thefts = append(notes.Thefts, Theft{Kind: s.history.Kind, Subject: s.history.Subject, First: s.index, Undone: true})
		}
		theft := &notes.Thefts[positions[s.history]]
		theft.Count++
		theft.Last = s.index
		theft.Undone = theft.Undone && s.undone
	}
}
