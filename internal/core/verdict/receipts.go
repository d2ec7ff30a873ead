package verdict

import (
	"cmp"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// QuestionOf returns the question that the receipts for records of one kind put to a log. Given has, by
// id, the user's copies of any of those records, which have been checked with their content.
func QuestionOf(kind *record.Kind, receipts []proof.Proven, given map[schema.Hash]record.Record) inquiry.Question {
	q := inquiry.Question{Kind: kind, Records: map[schema.History][]record.Record{}}
	for _, p := range receipts {
		h := p.Leaf.History()
		if p.Record == nil || h.Kind != kind.Name {
			continue
		}
		rec := cmp.Or(given[p.Leaf.ID], p.Record)
		q.Query.Relate(rec.Header())
		if q.Records[h] == nil {
			q.Query.Histories = append(q.Query.Histories, h)
		}
		q.Records[h] = append(q.Records[h], rec)
		if !slices.Contains(q.Query.Keys, rec.Header().Key) {
			q.Query.Keys = append(q.Query.Keys, rec.Header().Key)
		}
	}
	return q
}

// OfReceipts sets receipts against the log's answer to [QuestionOf]. For each receipt it returns
// nil, or an error with the status Suspect. The notes have what has since been said of the records.
func OfReceipts(q inquiry.Question, receipts []proof.Proven, standing inquiry.Standing) ([]error, *Notes) {
	v := newReview(q, standing, nil)
	doubts := make([]error, len(receipts))
	for i, p := range receipts {
		if p.Record == nil || p.Leaf.History().Kind != q.Kind.Name {
			continue
		}
		n := inquiry.NewNoted(p.Index, p.Leaf, p.Record)
		since := func(from uint64) bool { return n.Index >= from }
		why := cmp.Or(v.doubtOfRecord(p.Leaf.History(), n.Header, false, since), v.doubtOfLeaf(n))
		if why != "" {
			doubts[i] = Errorf(Suspect, "leaf %d is suspect: %s", p.Index, custody.Doubt{Header: n.Header, Why: why})
			v.list(n.Header)
		}
	}
	for _, h := range q.Query.Histories {
		v.noteStatements(h, q.Records[h])
	}
	v.finish()
	return doubts, v.notes
}
