package verifier

import (
	"fmt"

	"example.com/pinlog/internal/record"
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
}

// A Remark is a statement about one of the records that were checked.
type Remark struct {
	Index uint64      `json:"index"` // the statement's
	ID    schema.Hash `json:"id"`    // the record's
	Place string      `json:"place"`
	By    schema.Hash `json:"by,omitzero"`   // the record that supersedes it
	Key   string      `json:"key,omitempty"` // the ML-DSA key that has signed it again
}

// noteStatements adds to a report what a history's statements say of it and of the records,
// but for what a thief may have said. It returns the keys that one may have brought in, and by which leaf.
func (r *Report) noteStatements(revoked record.Revocations, logged *record.Logged, records []record.Record) map[record.Key]uint64 {
	if len(logged.Statements) == 0 {
		return nil
	}
	planted := map[record.Key]uint64{}
	places := map[schema.Hash]string{}
	for _, rec := range records {
		places[rec.Header().ID] = rec.Header().Place
	}
	for _, n := range logged.Statements {
		s := n.Statement
		remark := Remark{Index: n.Index, ID: s.Record, Place: places[s.Record], By: s.By}
		_, isRevoked := revoked.At(n.Key, n.Index)
		_, doubted := planted[n.Key]
		doubted = doubted || isRevoked
		switch {
		case s.Action == record.Bind, s.Action == record.Rotate:
			if delete(planted, s.Key); doubted {
				planted[s.Key] = n.Index
			}
			r.Rekeyed = append(r.Rekeyed, Rekeying{n.Index, s.Subject, s.Key.String(), "", s.LastSeq, s.Operator})
		case remark.Place == "", doubted && s.Action != record.Erase:
		case s.Action == record.Supersede:
			r.Superseded = append(r.Superseded, remark)
		case s.Action == record.Erase:
			r.Erased = append(r.Erased, remark)
		case s.Action == record.Reattest:
			remark.Key = s.Key.String()
			r.Reattested = append(r.Reattested, remark)
		}
	}
	return planted
}

// revoked is the suspicion of something signed by a key after a statement's revocation took effect.
func revoked(h *record.Header, from uint64) record.Suspicion {
	return record.Suspicion{Header: h, Why: fmt.Sprintf("is revoked as compromised from index %d on", from)}
}

func explain(s record.Suspicion) string {
	return fmt.Sprintf("%s is signed by %.60s, which %s", s.Place, s.Key, s.Why)
}

// suspects returns the suspect ones among a history's records, of which unlogged are
// not in the log. A suspect statement is among them, since it may have handed the history to a thief.
func suspects(standing record.Standing, logged *record.Logged, records, unlogged []record.Record) (found []record.Suspicion) {
	if len(standing.Revoked) == 0 {
		return nil
	}
	late := idsOf(unlogged)
	for _, r := range records {
		h := r.Header()
		if from, ok := standing.Revoked[h.Key]; ok && (late[h.ID] || logged.Head != nil && logged.Since(h, from)) {
			found = append(found, revoked(h, from))
		}
	}
	for _, n := range logged.Statements {
		if from, ok := standing.Revoked.At(n.Key, n.Index); ok {
			found = append(found, revoked(n.Header, from))
		}
	}
	return found
}
