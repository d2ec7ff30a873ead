package inquiry

import (
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// maxFurther is as many record ids, or further histories, as fit in a short URL.
const maxFurther = 40

// Further returns a query that also asks about the logged records which a file lacks: for their leaves, and once
// those are at hand for their actors' own histories. Those show whether the file has edited the records, and whether
// a thief made them. It reports whether that is more than the question's query, which is the one that s answers.
func (s Standing) Further(asked Question) (_ Query, more bool) {
	q := asked.Query
	if q.Public {
		asked = s.Complete(asked)
	}
	var wanted []schema.Hash
	var actors []schema.History
	homes, grouped := s.Regroup(asked.Kind, q, asked.Records)
	for _, home := range homes {
		logged := s.Histories[home]
		if asked.Kind.Linked() {
			if asked.Partial {
				wanted = append(wanted, logged.Unshown(runEnds(grouped[home]))...)
			}
			continue
		}
		found, err := Compare(asked.Kind, grouped[home], logged)
		if err != nil || len(found.Missing) == 0 {
			continue
		}
		wanted = append(wanted, logged.Unshown(found.Missing)...)
		for _, n := range logged.ShownRecords() {
			if n.Related != nil && s.Histories[*n.Related] == nil && !slices.Contains(actors, *n.Related) {
				actors = append(actors, *n.Related)
			}
		}
	}
	if q.Records == nil && len(wanted) > 0 {
		q.Records = wanted[:min(len(wanted), maxFurther)]
		more = true
	}
	q.Related = slices.Concat(q.Related, actors[:min(len(actors), maxFurther)])
	return q, more || len(actors) > 0
}

// Runs splits the entries of a hash chain where one does not link to the one before it. The last entry of a run vouches for all of it.
func Runs(records []record.Record) [][]record.Record {
	var runs [][]record.Record
	start := 0
	for i, r := range records {
		if i+1 == len(records) || records[i+1].Header().Link.Previous != r.Header().Link.Hash {
			runs = append(runs, records[start:i+1])
			start = i + 1
		}
	}
	return runs
}

func runEnds(records []record.Record) []schema.Hash {
	var ids []schema.Hash
	for _, run := range Runs(records) {
		ids = append(ids, run[len(run)-1].Header().ID)
	}
	return ids
}
