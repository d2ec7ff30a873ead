package verifier

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/schema"
)

// consult checks receipts, all of which are sound in themselves, against the log as it is now.
func (c *receiptCheck) consult(ctx context.Context, r *Report) error {
	var current *view
	var suspect error
	for _, kind := range kinds.All {
		q := c.inquiryFor(kind, r)
		if len(q.query.Histories) == 0 {
			continue
		}
		standing, err := q.ask(ctx, false)
		if err != nil {
			return err
		}
		current = q.view
		doubted := map[schema.Hash]record.Suspicion{}
		for _, h := range q.query.Histories {
			planted := r.noteStatements(standing.Revoked, standing.Histories[h], q.records[h])
			for _, rec := range q.records[h] {
				if index, ok := planted[rec.Header().Key]; ok {
					doubted[rec.Header().ID] = record.Suspicion{Header: rec.Header(), Why: fmt.Sprintf("got the history from a suspect rotation, leaf %d", index)}
				}
			}
		}
		for _, s := range q.review(standing, nil, map[schema.Hash]bool{}) {
			doubted[s.ID] = s
		}
		for i, p := range c.proven {
			if p.record == nil || p.Leaf.History().Kind != kind.Name {
				continue
			}
			if from, ok := standing.Revoked.At(p.record.Header().Key, p.Index); ok {
				doubted[p.Leaf.ID] = revoked(p.record.Header(), from)
			}
			if s, ok := doubted[p.Leaf.ID]; ok {
				suspect = verdictf(Suspect, "leaf %d is suspect: %s", p.Index, explain(s))
				r.Receipts[i].Status, r.Receipts[i].Reason = judge(suspect)
				r.Suspects = append(r.Suspects, p.Leaf.ID)
			}
		}
	}
	if current == nil { // there are only seals, or statements about a key or the log
		log, err := c.log()
		if err == nil {
			current, err = c.current(ctx, r, log, checkpointOf(log), 0, true)
		}
		if err != nil {
			return err
		}
	}
	return cmp.Or(c.linkAll(ctx, r, current), suspect)
}

func (c *receiptCheck) inquiryFor(kind *record.Kind, r *Report) *inquiry {
	q := &inquiry{Verifier: c.Verifier, report: r, kind: kind, records: map[schema.History][]record.Record{}, ofReceipts: true}
	for _, p := range c.proven {
		h := p.Leaf.History()
		if p.record == nil || h.Kind != kind.Name {
			continue
		}
		if q.query.Relate(p.record.Header()); q.records[h] == nil {
			q.query.Histories = append(q.query.Histories, h)
		}
		if q.records[h] = append(q.records[h], p.record); !slices.Contains(q.query.Keys, p.record.Header().Key) {
			q.query.Keys = append(q.query.Keys, p.record.Header().Key)
		}
	}
	return q
}

func (c *receiptCheck) linkAll(ctx context.Context, r *Report, current *view) error {
	linked := map[string]bool{}
	for i, p := range c.proven {
		if r.Receipts[i].PinChecked = r.PinChecked; linked[p.checkpoint.Text] {
			continue
		}
		if p.checkpoint.Origin != current.Origin {
			return verdictf(Error, "leaf %d is in the log %s, and the log given is %s", p.Index, p.checkpoint.Origin, current.Origin)
		}
		if _, err := current.link(ctx, r, p.checkpoint, "the receipt"); err != nil {
			return err
		}
		if p.checkpoint.Size > current.Size {
			return verdictf(Stale, "the log's checkpoint has size %d, but a receipt's has size %d. It is an old copy, or the log has been rolled back",
				current.Size, p.checkpoint.Size)
		}
		linked[p.checkpoint.Text] = true
	}
	return nil
}
