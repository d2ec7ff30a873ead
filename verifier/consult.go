package verifier

import (
	"cmp"
	"context"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// consult checks receipts, all of which are sound in themselves, against the log as it is now.
func (c *receiptCheck) consult(ctx context.Context, r *Report) error {
	var current *view
	var suspect error
	for _, kind := range kinds.All {
		q := c.questionFor(kind, r)
		if len(q.query.Histories) == 0 {
			continue
		}
		standing, err := q.ask(ctx, false)
		if err == nil && slices.ContainsFunc(q.query.Keys, func(key signing.Key) bool { return !standing.Knows(key) }) {
			standing, err = q.scan(ctx)
		}
		if err != nil {
			return err
		}
		current = q.view
		suspect = cmp.Or(suspect, c.judgeKeys(q.newReview(standing)))
	}
	if current == nil { // there are only seals, or statements about a key or the log
		log, err := c.log()
		if err == nil {
			current, err = c.current(ctx, r, log, c.checkpoint, 0, true)
		}
		if err != nil {
			return err
		}
	}
	return cmp.Or(c.linkAll(ctx, r, current), suspect, current.stale)
}

// judgeKeys reports what has been said of the records of one kind, and returns the verdict on the first that is suspect.
func (c *receiptCheck) judgeKeys(v *review) (suspect error) {
	r := v.report
	for i, p := range c.proven {
		if p.Record == nil || p.Leaf.History().Kind != v.kind.Name {
			continue
		}
		n := inquiry.NewNoted(p.Index, p.Leaf, p.Record)
		why := v.doubtOfRecord(p.Leaf.History(), n.Header, false, func(from uint64) bool { return n.Index >= from })
		if why = cmp.Or(why, v.doubtOfLeaf(n)); why == "" {
			continue
		}
		err := verdictf(Suspect, "leaf %d is suspect: %s", p.Index, custody.Doubt{Header: n.Header, Why: why})
		r.Receipts[i].Status, r.Receipts[i].Reason = judge(err)
		v.list(n.Header)
		suspect = cmp.Or(suspect, err)
	}
	for _, h := range v.query.Histories {
		v.noteStatements(h, v.records[h])
	}
	v.finish()
	return suspect
}

func (c *receiptCheck) questionFor(kind *record.Kind, r *Report) *question {
	q := &question{Verifier: c.Verifier, report: r, kind: kind, records: map[schema.History][]record.Record{}, ofReceipts: true}
	for _, p := range c.proven {
		h := p.Leaf.History()
		if p.Record == nil || h.Kind != kind.Name {
			continue
		}
		rec := cmp.Or(c.records[p.Leaf.ID], p.Record) // the input's copy has been checked with its content
		q.query.Relate(rec.Header())
		if q.records[h] == nil {
			q.query.Histories = append(q.query.Histories, h)
		}
		q.records[h] = append(q.records[h], rec)
		if !slices.Contains(q.query.Keys, rec.Header().Key) {
			q.query.Keys = append(q.query.Keys, rec.Header().Key)
		}
	}
	return q
}

func (c *receiptCheck) linkAll(ctx context.Context, r *Report, current *view) error {
	linked := map[string]bool{}
	for i, p := range c.proven {
		r.Receipts[i].PinChecked = r.PinChecked
		if linked[p.Checkpoint.Text] {
			continue
		}
		if p.Checkpoint.Origin != current.Origin {
			return verdictf(Error, "leaf %d is in the log %s, and the log given is %s", p.Index, p.Checkpoint.Origin, current.Origin)
		}
		if _, err := current.link(ctx, r, p.Checkpoint, "the receipt"); err != nil {
			return err
		}
		if p.Checkpoint.Size > current.Size {
			return verdictf(Stale, "the log's checkpoint has size %d, but a receipt's has size %d. It is an old copy, or the log has been rolled back",
				current.Size, p.Checkpoint.Size)
		}
		linked[p.Checkpoint.Text] = true
	}
	return nil
}
