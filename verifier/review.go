package verifier

import (
	"slices"

	"example.com/pinlog/internal/record"
	"example.com/pinlog/schema"
)

// review applies a kind's own key records, where it has any, and returns the suspect ones among
// the records. It counts the signatures that the verdict rests on and that no content was given for.
func (q *inquiry) review(standing record.Standing, unlogged []record.Record, counted map[schema.Hash]bool) (suspects []record.Suspicion) {
	if q.kind.Review == nil {
		return nil
	}
	late := idsOf(unlogged)
	var actors []schema.History
	records := map[schema.History][]record.Record{}
	for _, h := range q.query.Histories {
		for _, rec := range q.records[h] {
			counted[rec.Header().ID] = true
			if own := rec.Header().Related; own != nil {
				if records[*own] == nil {
					actors = append(actors, *own)
				}
				records[*own] = append(records[*own], rec)
			}
		}
	}
	r := q.report
	for _, own := range actors {
		found := q.kind.Review(standing.Histories[own], standing.Revoked, records[own], late)
		suspects = slices.Concat(suspects, found.Suspects)
		for _, c := range found.Changes {
			r.Rekeyed = append(r.Rekeyed, Rekeying{Index: c.Index, Identity: own.Subject, Key: c.Key, Action: c.Action, Operator: c.ByOperator()})
			if c.Unchecked && !counted[c.ID] {
				r.Unchecked++
			}
		}
	}
	return suspects
}

// unsigned counts the entries that an input leaves out for want of a signature, and the records that are logged without one.
func unsigned(f *record.File) int {
	n := f.Unsigned
	for _, rec := range f.Records {
		if !rec.Header().Signed() {
			n++
		}
	}
	return n
}
