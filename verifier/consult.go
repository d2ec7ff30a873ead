package verifier

import (
	"cmp"
	"context"
	"slices"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/proof"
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

// linkAll checks that the log's current tree holds the leaf of every receipt. A receipt that lacks
// the policy's quorum gets it from that tree's checkpoint.
func (c *receiptCheck) linkAll(ctx context.Context, r *Report, current *view) error {
	linked := map[string]bool{}
	for i, p := range c.proven {
		one := &r.Receipts[i]
		one.PinChecked = r.PinChecked
		if !linked[p.Checkpoint.Text] {
			if err := linkReceipt(ctx, r, current, p); err != nil {
				return err
			}
			linked[p.Checkpoint.Text] = true
		}
		if p.Index >= current.Size {
			return verdictf(Stale, "the log's checkpoint has size %d, but a receipt is for leaf %d. %s", current.Size, p.Index, current.whyBelow(p.Checkpoint.Size))
		}
		if one.Checkpoint == nil {
			if err := c.checkAge(current.Checkpoint, c.opts.MaxAge); err != nil {
				return err
			}
			one.Checkpoint, one.Linked = c.describe(current.Checkpoint), true
		}
	}
	return nil
}

// linkReceipt checks that the log's current tree extends a receipt's.
func linkReceipt(ctx context.Context, r *Report, current *view, p proof.Proven) error {
	if p.Checkpoint.Origin != current.Origin {
		return verdictf(Error, "leaf %d is in the log %s, and the log given is %s", p.Index, p.Checkpoint.Origin, current.Origin)
	}
	newest := current
	if current.own != nil && current.own.Size > current.Size { // It has been shown to extend the other.
		newest = current.own
	}
	if _, err := newest.link(ctx, r, p.Checkpoint, "the receipt"); err != nil {
		return err
	}
	if p.Checkpoint.Size > newest.Size {
		return verdictf(Stale, "the log's checkpoint has size %d, but a receipt's has size %d. %s", current.Size, p.Checkpoint.Size,
			current.whyBelow(p.Checkpoint.Size))
	}
	return nil
}

// rejectUnlinked takes the verdict valid from each receipt that lacks the quorum, and that an error has kept from being linked.
func rejectUnlinked(r *Report, cause error) {
	for i := range r.Receipts {
		if one := &r.Receipts[i]; one.Status == Valid && one.Checkpoint == nil {
			_, reason := judge(cause)
			one.Status, one.Reason = Error, "it lacks the policy's quorum, and was not linked to a checkpoint that has it: "+reason
		}
	}
}
