package verifier

import (
	"context"
	"fmt"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
)

// checkInput checks the records that the receipts must be for. Where those come from a listing, it first
// completes them from the receipts' own leaves, and from the log if one is named.
func (c *receiptCheck) checkInput(ctx context.Context, receipts []Input) error {
	kind, file := c.input.Kind, &c.input.File
	fault := kind.Check(file, record.Options{})
	if completer, ok := kind.Format.(record.Completer); ok && verdict.NeedsLog(file, fault) {
		if c.opts.Log != "" {
			if err := c.completeFromLog(ctx); err != nil {
				return err
			}
		}
		known := inquiry.KnownOf(c.recordsIn(receipts))
		for i, rec := range file.Records {
			if err := c.checkListedKey(rec.Header(), known); err != nil {
				return err
			}
			file.Records[i] = completer.Complete(rec, known)
		}
		fault = kind.Check(file, record.Options{Lenient: true})
	}
	if fault != nil {
		return verdict.OfInput(c.name, fault)
	}
	return nil
}

// recordsIn returns the records of those receipts that verify. The others get their verdicts later.
func (c *receiptCheck) recordsIn(receipts []Input) []record.Record {
	var records []record.Record
	for _, receipt := range receipts {
		data, err := input.Source(receipt).Bytes(proof.MaxReceiptSize)
		if err != nil {
			continue
		}
		if proven, err := c.checker.Check(data, nil); err == nil && proven.Record != nil {
			records = append(records, proven.Record)
		}
	}
	return records
}

// checkListedKey gives no verdict on a record that is listed under another key than its receipt has, unless
// the log has been asked. A receipt cannot show whether that is a later key of the same author's.
func (c *receiptCheck) checkListedKey(h *record.Header, known record.Known) error {
	logged, ok := known.Records[string(h.Signature)]
	if !ok || c.opts.Log != "" || h.Incomplete == nil || !h.Signed() || logged.Header().Key == h.Key {
		return nil
	}
	return fmt.Errorf("%s cannot be checked: %s is listed under the key %s, and its receipt has %s. "+
		"Only the log can show that the author has changed keys, so name the log too", c.name, h.Place, h.Key, logged.Header().Key)
}

func (c *receiptCheck) completeFromLog(ctx context.Context) error {
	q := &asker{Verifier: c.Verifier, report: &Report{}, ofReceipts: true}
	q.Kind = c.input.Kind
	q.Query, q.Records = inquiry.QueryFor(q.Kind, &c.input.File)
	q.Query.Public = true
	standing, err := q.ask(ctx)
	if err == nil && !standing.HasPublic(q.Question) {
		standing, err = q.scan(ctx)
	}
	if err == nil {
		standing.CompleteFile(q.Question, &c.input.File)
	}
	return err
}

// adoptBareEntry lets the receipt of a delegated entry be for the input's copy, if that stands outside its
// chain and so has been read as its actor's.
func (c *receiptCheck) adoptBareEntry(proven proof.Proven) {
	if c.input == nil || len(c.input.Named) > 0 || proven.Record == nil || c.records[proven.Leaf.ID] != nil {
		return
	}
	logged := proven.Record.Header()
	if logged.Link == nil || logged.Actor == "" {
		return
	}
	for _, rec := range c.input.Records {
		if h := rec.Header(); h.Link != nil && h.Link.Hash == logged.Link.Hash && h.Actor == "" {
			c.records[logged.ID], c.covered[logged.ID] = rec, false
			c.adopted++
			return
		}
	}
}
