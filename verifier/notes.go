package verifier

import (
	"cmp"
	"slices"
	"time"

	"example.com/pinlog/internal/core/verdict"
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

// A Theft is the records and statements of one history that the log holds under stolen keys.
type Theft struct {
	Kind    string `json:"kind"`
	Subject string `json:"subject"`
	Count   uint64 `json:"count"`
	First   uint64 `json:"first"` // the index of the first of them
	Last    uint64 `json:"last"`
	// Undone says that the operator has given the identity a new key since, which sets them aside.
	Undone bool `json:"undone"`
}

// A Stop is a statement by which the operator stopped all writes.
type Stop struct {
	Index uint64    `json:"index"`
	Time  time.Time `json:"time"`  // by the log's clock
	Actor string    `json:"actor"` // who the operator says it was
	// Resumed is the index of the statement that ended it, or nil if the log is still stopped.
	Resumed   *uint64   `json:"resumed,omitempty"`
	ResumedAt time.Time `json:"resumed_at,omitzero"`
}

// add copies what a check has found into the report.
func (r *Report) add(notes *verdict.Notes) {
	for _, c := range notes.Caveats {
		r.Caveats = append(r.Caveats, Caveat(c))
	}
	for _, revocation := range notes.Revoked {
		r.Revoked = append(r.Revoked, Revocation(revocation))
	}
	slices.SortFunc(r.Revoked, func(a, b Revocation) int { return cmp.Compare(a.Leaf, b.Leaf) })
	for _, change := range notes.Rekeyed {
		r.Rekeyed = append(r.Rekeyed, Rekeying(change))
	}
	for _, theft := range notes.Thefts {
		r.Thefts = append(r.Thefts, Theft(theft))
	}
	for _, stop := range notes.Stops {
		r.Stops = append(r.Stops, Stop(stop))
	}
	r.Superseded = appendRemarks(r.Superseded, notes.Superseded)
	r.Erased = appendRemarks(r.Erased, notes.Erased)
	r.Reattested = appendRemarks(r.Reattested, notes.Reattested)
	r.Missing = append(r.Missing, notes.Missing...)
	r.Suspects = append(r.Suspects, notes.Suspects...)
	r.Unchecked += notes.Unchecked
	r.Unsigned += notes.Unsigned
	if notes.Identities != nil {
		r.Identities = notes.Identities
	}
	if facts := notes.Facts; facts != nil {
		r.Pruned = facts.Pruned
		r.Unseen = facts.Unseen
		r.UnseenCount = facts.UnseenCount
	}
	if notes.LoggedSeq != nil {
		r.LoggedSeq = notes.LoggedSeq
	}
}

// addFirst is add for notes whose caveats go before those that the report has.
func (r *Report) addFirst(notes *verdict.Notes) {
	later := r.Caveats
	r.Caveats = []Caveat{}
	r.add(notes)
	r.Caveats = append(r.Caveats, later...)
}

func appendRemarks(list []Remark, more []verdict.Remark) []Remark {
	for _, remark := range more {
		list = append(list, Remark(remark))
	}
	return list
}
