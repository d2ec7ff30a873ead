package verdict

import (
	"cmp"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A review applies what the log says of keys to the records of one question, and writes that into the notes.
type review struct {
	inquiry.Question
	notes     *Notes
	standing  inquiry.Standing
	own       []inquiry.Noted // the entries of the own histories of the records' ledger actors
	actors    *custody.Actors
	histories map[schema.History]*custody.Keys

	keys        []signing.Key        // those whose revocations the notes list, perhaps repeated
	listed      map[schema.Hash]bool // in Notes.Suspects
	setAsides   int
	byOperator  int // changes of key
	endorsed    int // records
	unconfirmed int // records; see custody.Actors.Unconfirmed
}

// newReview starts a review. The related histories are those of the ledger actors that
// matter besides the ones in the query.
func newReview(q inquiry.Question, standing inquiry.Standing, related []schema.History) *review {
	v := &review{
		Question: q, notes: &Notes{}, standing: standing, keys: slices.Clone(q.Query.Keys),
		histories: map[schema.History]*custody.Keys{}, listed: map[schema.Hash]bool{},
	}
	scope := inquiry.Query{Histories: q.Query.Histories, Related: slices.Concat(q.Query.Related, related)}
	for _, h := range scope.Wide().Histories {
		v.own = append(v.own, standing.Histories[h].Entries...)
	}
	v.actors = custody.OfActors(v.own, standing.Revoked)
	return v
}

// keysOf returns what the log says of the keys of one history.
func (v *review) keysOf(h schema.History) *custody.Keys {
	if v.histories[h] == nil {
		v.histories[h] = custody.OfHistory(v.standing.Histories[h].Statements, v.standing.Revoked)
	}
	return v.histories[h]
}

// doubtOfRecord returns why a record of the input is in doubt, or "". since reports whether it is at an index or later.
func (v *review) doubtOfRecord(home schema.History, h *record.Header, unlogged bool, since func(from uint64) bool) string {
	why := cmp.Or(v.keysOf(home).Signed(h.Key, since), v.actors.Entry(h, unlogged))
	if _, unconfirmed := v.actors.Unconfirmed(h); unconfirmed && why == "" {
		v.unconfirmed++
	}
	return why
}

// doubtOfLeaf returns why a record or a statement in the log is in doubt, or "".
func (v *review) doubtOfLeaf(n inquiry.Noted) string {
	keys := v.keysOf(n.Leaf.History())
	if n.Statement != nil {
		return custody.AgainstStatement(n, keys, v.actors).Why
	}
	return cmp.Or(keys.Leaf(n), v.actors.Leaf(n))
}

// undone reports whether the operator has replaced the key of a doubted leaf's history, or of its actor, since.
func (v *review) undone(n inquiry.Noted) bool {
	return v.keysOf(n.Leaf.History()).Undone(n.Index) || v.actors.Undone(n)
}

// list adds a record or a statement to the suspects, and reports whether it is new there.
func (v *review) list(h *record.Header) bool {
	if v.listed[h.ID] {
		return false
	}
	v.listed[h.ID] = true
	v.notes.Suspects = append(v.notes.Suspects, h.ID)
	return true
}

// setAside lists a doubted leaf that is not one of the input's records.
func (v *review) setAside(n inquiry.Noted) {
	v.keys = append(v.keys, n.Key)
	if v.list(n.Header) {
		v.setAsides++
	}
}

// noteStatements adds to the notes what a history's statements say of it and of the records, but for
// what a thief may have said. It returns the doubted statements that still leave the history in doubt.
func (v *review) noteStatements(home schema.History, records []record.Record) (open []inquiry.Noted) {
	statements := v.standing.Histories[home].Statements
	if len(statements) == 0 {
		return nil
	}
	places := map[schema.Hash]string{}
	for _, rec := range records {
		places[rec.Header().ID] = rec.Header().Place
	}
	notes := v.notes
	for _, n := range statements {
		s := n.Statement
		v.keys = append(v.keys, n.Key, s.Key)
		doubted := v.doubtOfLeaf(n) != ""
		if doubted {
			v.setAside(n)
		}
		if doubted && s.Action != record.Reattest && !v.undone(n) { // a re-attestation that is ignored changes nothing
			open = append(open, n)
		}
		remark := Remark{Index: n.Index, ID: s.Record, Place: places[s.Record], By: s.By}
		switch {
		case s.Action == record.Bind, s.Action == record.Rotate:
			v.rekeyed(rekeyingByStatement(n, doubted))
		case remark.Place == "": // it is about another record
		case s.Action == record.Erase:
			notes.Erased = append(notes.Erased, remark)
		case doubted:
		case s.Action == record.Supersede:
			notes.Superseded = append(notes.Superseded, remark)
		case s.Action == record.Reattest:
			remark.Key = s.Key.String()
			notes.Reattested = append(notes.Reattested, remark)
		}
	}
	return open
}

func (v *review) rekeyed(change Rekeying) {
	v.notes.Rekeyed = append(v.notes.Rekeyed, change)
	if change.Operator {
		v.byOperator++
	}
}

// finish adds the ledger actors' changes of key, the revocations and the caveats to the notes.
func (v *review) finish() {
	notes := v.notes
	v.noteActors()
	seen := map[signing.Key]bool{}
	for _, key := range v.keys {
		if revocation, ok := v.standing.Revoked[key]; ok && !seen[key] {
			seen[key] = true
			notes.Revoked = append(notes.Revoked, RevocationOf(key, revocation))
		}
	}
	AddCaveat(notes, Operator, v.byOperator, "change of key", "changes of key", MadeByOperator)
	AddCaveat(notes, Operator, v.endorsed, "entry", "entries", endorsedByOperator)
	AddCaveat(notes, Revoked, v.setAsides, "record or statement", "records or statements", "in the log under a stolen key, which the verdict sets aside")
	AddCaveat(notes, Unchecked, v.unconfirmed, "entry", "entries",
		"under a key that came in by a rotation which the compromised key itself signed, and which the operator has not confirmed")
}

// noteActors reports the entries by which the ledger actors changed their keys.
func (v *review) noteActors() {
	if len(v.own) == 0 {
		return
	}
	notes := v.notes
	given, checked := map[schema.Hash]bool{}, map[schema.Hash]bool{}
	for _, records := range v.Records {
		for _, rec := range records {
			given[rec.Header().ID] = true
			checked[rec.Header().ID] = !rec.Header().Unchecked
		}
	}
	for _, id := range notes.Missing {
		given[id] = true // it is counted as missing
	}
	unchecked := func(n inquiry.Noted) bool { return n.Unchecked && !checked[n.ID] }
	var forgeable uint64
	for _, n := range v.own {
		if !changesKey(n) {
			continue
		}
		change := rekeyingByEntry(n, unchecked(n), v.actors.Leaf(n) != "")
		v.rekeyed(change)
		v.keys = append(v.keys, n.Key)
		if change.Suspect && !given[n.ID] {
			v.setAside(n)
		}
		if change.Unchecked && !given[n.ID] {
			forgeable++
		}
	}
	notes.Unchecked += forgeable
	AddCaveat(notes, Unchecked, forgeable, "change of key", "changes of key", "that the input lacks, whose signature is therefore the log's word")
	for _, n := range v.actors.Reports {
		notes.Revoked = append(notes.Revoked, Compromise(n, unchecked(n)))
	}
}
