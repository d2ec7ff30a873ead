package verifier

import (
	"cmp"
	"context"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/verdict"
)

// consult checks receipts, all of which are sound in themselves, against the log as it is now.
func (c *receiptCheck) consult(ctx context.Context, r *Report) error {
	var current *view
	var suspect error
	for _, kind := range kinds.All {
		q := &asker{Verifier: c.Verifier, Question: verdict.QuestionOf(kind, c.proven, c.records), report: r, ofReceipts: true}
		if len(q.Query.Histories) == 0 {
			continue
		}
		standing, err := q.ask(ctx)
		if err == nil && slices.ContainsFunc(q.Query.Keys, func(key signing.Key) bool { return !standing.Knows(key) }) {
			standing, err = q.scan(ctx)
		}
		if err != nil {
			return err
		}
		current = q.view
		doubts, notes := verdict.OfReceipts(q.Question, c.proven, standing)
		r.add(notes)
		for i, doubt := range doubts {
			if doubt != nil {
				r.Receipts[i].Status, r.Receipts[i].Reason = judge(doubt)
				suspect = cmp.Or(suspect, doubt)
			}
		}
	}
	if current == nil { // there are only seals, or statements about a key or the log
		log, err := c.log()
		if err == nil {
			current, err = c.current(ctx, r, log, look{fetch: c.checkpoint, keepPin: true})
		}
		if err != nil {
			return err
		}
	}
	return cmp.Or(c.linkAll(ctx, r, current), suspect, current.stale)
}

// linkAll checks that the log's current tree extends the tree of every receipt.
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
