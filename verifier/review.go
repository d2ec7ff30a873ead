package verifier

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// A Rekeying is a statement that gave an identity a key, or a ledger entry about an actor's key.
type Rekeying struct {
	Index    uint64  `json:"index"`
	Identity string  `json:"identity"`
	Key      string  `json:"key"`                // for a ledger actor its reference, or empty if it names no new one
	Action   string  `json:"action,omitempty"`   // for a ledger entry, "rotation" or "binding"
	LastSeq  *uint64 `json:"last_seq,omitempty"` // of a chain, under the old key
	// Operator says that the log's operator made it, and not the identity's own key.
	Operator bool `json:"operator"`
	// Unchecked says that its signature takes content which the input lacks, so the operator could have forged it.
	Unchecked bool `json:"unchecked,omitempty"`
	// Suspect says that a stolen key made it.
	Suspect bool `json:"suspect,omitempty"`
}

// A Revocation is a key that vouches for nothing from some point on.
type Revocation struct {
	Key  string `json:"key"`  // for a ledger's report of a compromise, the key's reference
	From uint64 `json:"from"` // the index from which what it signed is suspect
	Leaf uint64 `json:"leaf"` // the index of the revocation
	// Operator says that the log's operator made it, and not a key of the author's.
	Operator bool `json:"operator"`
	// Since is, for a ledger's report, the date from which entries are suspect wherever they are in the log.
	Since time.Time `json:"since,omitzero"`
	// Unchecked is as in a [Rekeying].
	Unchecked bool `json:"unchecked,omitempty"`
}

// A Remark is a statement about one of the records that were checked.
type Remark struct {
	Index uint64      `json:"index"` // the statement's
	ID    schema.Hash `json:"id"`    // the record's
	Place string      `json:"place"`
	By    schema.Hash `json:"by,omitzero"`   // the record that supersedes it
	Key   string      `json:"key,omitempty"` // the ML-DSA key that has signed it again
}

// A review applies what the log says of keys to the records of one question, and writes that into its report.
type review struct {
	*question
	standing  inquiry.Standing
	own       []inquiry.Noted // the entries of the own histories of the records' ledger actors
	actors    *custody.Actors
	histories map[schema.History]*custody.History

	keys        []signing.Key        // those whose revocations the report lists, perhaps repeated
	listed      map[schema.Hash]bool // in Report.Suspects
	setAsides   int
	byOperator  int // changes of key
	unconfirmed int // records; see custody.Actors.Unconfirmed
}

func (q *question) newReview(standing inquiry.Standing) *review {
	v := &review{
		question: q, standing: standing, keys: slices.Clone(q.query.Keys),
		histories: map[schema.History]*custody.History{}, listed: map[schema.Hash]bool{},
	}
	// The actors of the entries that the input lacks count too, since one of them may have been robbed.
	scope := inquiry.Query{Histories: q.query.Histories, Related: slices.Clone(q.query.Related)}
	for _, h := range q.query.Histories {
		for _, n := range standing.Histories[h].ShownRecords() {
			if !q.ofReceipts && standing.CanJudge(n) {
				scope.Relate(n.Header)
			}
		}
	}
	for _, h := range scope.Wide().Histories {
		v.own = append(v.own, standing.Histories[h].Entries...)
	}
	v.actors = custody.OfActors(v.own, standing.Revoked)
	return v
}

func (v *review) keysOf(h schema.History) *custody.History {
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
	if why := v.keysOf(n.Leaf.History()).Leaf(n); why != "" {
		return why
	}
	if n.Statement == nil {
		return v.actors.Leaf(n)
	}
	if n.Action == record.Reattest {
		if revocation, ok := v.standing.Revoked.At(n.Statement.Key, n.Index); ok {
			return fmt.Sprintf("signs it again under a key that leaf %d revokes", revocation.Leaf)
		}
	}
	return v.actors.Statement(n)
}

// undone reports whether the operator has replaced the key of a doubted leaf's history, or of its actor, since.
func (v *review) undone(n inquiry.Noted) bool {
	return v.keysOf(n.Leaf.History()).Undone(n.Index) || v.actors.Undone(n)
}

// list adds a record or a statement to the report's suspects, and reports whether it is new there.
func (v *review) list(h *record.Header) bool {
	if v.listed[h.ID] {
		return false
	}
	v.listed[h.ID] = true
	v.report.Suspects = append(v.report.Suspects, h.ID)
	return true
}

// setAside lists a doubted leaf that is not one of the input's records.
func (v *review) setAside(n inquiry.Noted) {
	v.keys = append(v.keys, n.Key)
	if v.list(n.Header) {
		v.setAsides++
	}
}

// noteStatements adds to the report what a history's statements say of it and of the records, but for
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
	r := v.report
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
			v.rekeyed(Rekeying{Index: n.Index, Identity: s.Subject, Key: s.Key.String(), LastSeq: s.LastSeq, Operator: s.Operator, Suspect: doubted})
		case remark.Place == "": // it is about another record
		case s.Action == record.Erase:
			r.Erased = append(r.Erased, remark)
		case doubted:
		case s.Action == record.Supersede:
			r.Superseded = append(r.Superseded, remark)
		case s.Action == record.Reattest:
			remark.Key = s.Key.String()
			r.Reattested = append(r.Reattested, remark)
		}
	}
	return open
}

func (v *review) rekeyed(change Rekeying) {
	v.report.Rekeyed = append(v.report.Rekeyed, change)
	if change.Operator {
		v.byOperator++
	}
}

// finish adds the ledger actors' changes of key, the revocations and the caveats to the report.
func (v *review) finish() {
	r := v.report
	v.noteActors()
	seen := map[signing.Key]bool{}
	for _, key := range v.keys {
		if revocation, ok := v.standing.Revoked[key]; ok && !seen[key] {
			seen[key] = true
			r.Revoked = append(r.Revoked, revocationOf(key, revocation))
		}
	}
	sortRevocations(r.Revoked)
	caveat(r, caveatOperator, v.byOperator, "change of key", "changes of key", "made by THE OPERATOR, and not by the author")
	caveat(r, caveatRevoked, v.setAsides, "record or statement", "records or statements", "in the log under a stolen key, which the verdict sets aside")
	caveat(r, caveatUnchecked, v.unconfirmed, "entry", "entries",
		"under a key that came in by a rotation which the compromised key itself signed, and which the operator has not confirmed")
}

// noteActors reports the entries by which the ledger actors changed their keys.
func (v *review) noteActors() {
	if len(v.own) == 0 {
		return
	}
	r := v.report
	given, checked := map[schema.Hash]bool{}, map[schema.Hash]bool{}
	for _, records := range v.records {
		for _, rec := range records {
			given[rec.Header().ID], checked[rec.Header().ID] = true, !rec.Header().Unchecked
		}
	}
	for _, id := range r.Missing {
		given[id] = true // it is counted as missing
	}
	unchecked := func(n inquiry.Noted) bool { return n.Unchecked && !checked[n.ID] }
	var forgeable uint64
	for _, n := range v.own {
		if n.Change == nil && !n.ByOperator() {
			continue
		}
		change := Rekeying{
			Index: n.Index, Identity: n.Actor, Action: n.Action, Operator: n.ByOperator(),
			Unchecked: unchecked(n), Suspect: v.actors.Leaf(n) != "",
		}
		if n.Change != nil {
			change.Key = n.Change.Next
		}
		v.rekeyed(change)
		v.keys = append(v.keys, n.Key)
		if change.Suspect && !given[n.ID] {
			v.setAside(n)
		}
		if change.Unchecked && !given[n.ID] {
			forgeable++
		}
	}
	r.Unchecked += forgeable
	caveat(r, caveatUnchecked, forgeable, "change of key", "changes of key", "that the input lacks, whose signature is therefore the log's word")
	for _, n := range v.actors.Reports {
		r.Revoked = append(r.Revoked, compromise(n, unchecked(n)))
	}
}

func revocationOf(key signing.Key, r inquiry.Revocation) Revocation {
	return Revocation{Key: key.String(), From: r.From, Leaf: r.Leaf, Operator: r.Operator}
}

func sortRevocations(list []Revocation) {
	slices.SortFunc(list, func(a, b Revocation) int { return cmp.Compare(a.Leaf, b.Leaf) })
}

// compromise describes a ledger's report that a key is compromised.
func compromise(n inquiry.Noted, unchecked bool) Revocation {
	latest := time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC).UnixMilli() // JSON has no later time
	return Revocation{
		Key: n.Change.Previous, From: n.Index, Leaf: n.Index, Operator: n.ByOperator(),
		Since: time.UnixMilli(min(max(n.Change.Since, 0), latest)).UTC(), Unchecked: unchecked,
	}
}
