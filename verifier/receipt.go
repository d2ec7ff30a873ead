package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/policy"
	"example.com/pinlog/internal/proof"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
)

// A Receipt is the verdict on one receipt. The fields after Reason are set as far as they were verified.
type Receipt struct {
	File   string `json:"file,omitempty"`
	Status Status `json:"status"`
	Reason string `json:"reason,omitempty"`

	Index      uint64      `json:"index"`
	Kind       string      `json:"kind,omitempty"`
	Subject    string      `json:"subject,omitempty"`
	Place      string      `json:"place,omitempty"` // in its history: "seq 7", "entry 3f2a…"
	ID         schema.Hash `json:"id,omitzero"`
	Key        string      `json:"key,omitempty"` // that signed the record
	Time       time.Time   `json:"time,omitzero"` // when it was logged, by the log's own clock
	Checkpoint *Checkpoint `json:"checkpoint,omitempty"`
	PinChecked bool        `json:"pin_checked"`

	Unchecked bool `json:"unchecked,omitempty"` // something of it, such as its signature, takes content that was not given
	Unsigned  bool `json:"unsigned,omitempty"`
	Operator  bool `json:"operator,omitempty"` // it rests on the operator's authority
}

// Receipts checks that each receipt holds a signed record that is in one of the
// policy's logs. If records is not nil, each must be for one of those; the ones
// that no receipt covers are counted as Unchecked.
//
// It never moves a pin, and uses no network unless the options ask for the witnesses or name
// a log. With a log, it links the receipts to the pin, and finds what has since been said of
// their records: that one is superseded, erased or signed again, or that its key is revoked.
func (v *Verifier) Receipts(ctx context.Context, records *Input, receipts ...Input) *Report {
	return v.run(func(r *Report) error {
		if len(receipts) == 0 {
			return errors.New("no receipt was given")
		}
		c := &receiptCheck{Verifier: v, links: map[string]link{}}
		if records != nil {
			if err := c.readRecords(r, input.Source(*records)); err != nil {
				return err
			}
		}
		var worst error
		worstRank, pinChecked := 0, true
		for _, file := range receipts {
			found := &Report{}
			one, err := c.check(ctx, found, input.Source(file))
			one.Status, one.Reason = judge(err)
			r.Receipts, pinChecked = append(r.Receipts, one), pinChecked && one.PinChecked
			if rank := [...]int{0, 2, 1}[one.Status.ExitCode()]; rank > worstRank || worst == nil {
				worst, worstRank = err, rank
				r.Checkpoint, r.seen, r.fork = one.Checkpoint, found.seen, found.fork
			}
			if found.Asked != nil {
				r.Asked = found.Asked
			}
		}
		r.PinChecked = pinChecked
		if c.count(r); worst != nil || v.opts.Log == "" {
			return worst
		}
		return c.consult(ctx, r)
	})
}

type receiptCheck struct {
	*Verifier
	name    string
	input   *input.Input
	covered map[schema.Hash]bool          // by the id of each of the input's records
	records map[schema.Hash]record.Record // likewise
	links   map[string]link               // by checkpoint text, since many receipts share one
	proven  []proven                      // the receipts that have passed so far
}

type proven struct {
	checkpoint *policy.Checkpoint
	rules.Entry
	record record.Record // nil for a seal
}

type link struct {
	report Report
	err    error
}

func (c *receiptCheck) readRecords(r *Report, source input.Source) (err error) {
	c.name = source.Name()
	if c.input, err = input.Read(source); err != nil {
		return inputError(c.name, err)
	}
	r.Kind, r.Records, r.Unsigned = c.input.Kind.Name, uint64(len(c.input.Records)), unsigned(&c.input.File)
	if fault := c.input.Kind.Check(&c.input.File, record.Options{}); fault != nil {
		return inputError(c.name, fault)
	}
	c.covered, c.records = map[schema.Hash]bool{}, map[schema.Hash]record.Record{}
	for _, rec := range c.input.Records {
		c.covered[rec.Header().ID], c.records[rec.Header().ID] = false, rec
	}
	return nil
}

// count notes the records that no receipt speaks for. In a linked kind, one speaks for all before it too.
func (c *receiptCheck) count(r *Report) {
	if c.input == nil {
		r.Records = uint64(len(r.Receipts))
		for _, one := range r.Receipts {
			if one.Unchecked {
				r.Unchecked++
			}
			if one.Unsigned {
				r.Unsigned++
			}
		}
		return
	}
	vouched := map[schema.History]bool{}
	for _, rec := range slices.Backward(c.input.Records) {
		h := rec.Header()
		vouched[h.History] = c.covered[h.ID] || vouched[h.History] && c.input.Kind.Linked
		if !vouched[h.History] || lacksContent(rec) {
			r.Unchecked++
		}
	}
}

func (c *receiptCheck) check(ctx context.Context, r *Report, file input.Source) (Receipt, error) {
	one, name := Receipt{File: file.Path}, cmp.Or(file.Path, "the receipt")
	data, err := file.Bytes(proof.MaxReceiptSize)
	if err != nil {
		return one, err
	}
	receipt, err := proof.ParseReceipt(data)
	if errors.Is(err, proof.ErrNotReceipt) {
		return one, fmt.Errorf("%s is %w", name, err)
	} else if err != nil {
		return one, verdictf(Tampered, "%s does not verify: %v", name, err)
	}
	checkpoint, err := c.open(r, receipt.Checkpoint)
	if err != nil {
		return one, fileError(name, err)
	}
	leaf, err := receipt.Check(checkpoint)
	if errors.Is(err, proof.ErrPath) {
		return one, verdictf(Tampered, "%s does not verify: %v", name, err)
	} else if err != nil {
		return one, fmt.Errorf("%s: %w", name, err)
	}
	one.Index, one.Checkpoint, one.Kind, one.Time = receipt.Index, r.Checkpoint, leaf.Kind, leaf.Time
	var rec record.Record
	if leaf.Kind != schema.KindSeal {
		if rec, err = kinds.Verify(leaf); err == nil {
			err = cmp.Or(checkpoint.Log.Owns(rec.Header()), c.checkContent(rec))
		}
		if errors.Is(err, schema.ErrNewer) {
			return one, fmt.Errorf("%s: %w", name, err)
		} else if err != nil {
			return one, verdictf(LogFault, "%s shows that the log took a record that does not verify: %v", name, err)
		}
		one.Subject, one.Place, one.ID = leaf.Subject, rec.Header().Place, leaf.ID
		if rec.Header().Signed() {
			one.Key = rec.Header().Key.String()
		}
		given := c.records[leaf.ID]
		one.Unchecked = rec.Header().Unchecked && (given == nil || lacksContent(given))
		one.Unsigned, one.Operator = !rec.Header().Signed(), rec.Header().ByOperator()
	}
	if _, ok := c.covered[leaf.ID]; c.input != nil && !ok {
		return one, verdictf(Tampered, "%s is not for a record in %s: it is for %s of %s", name, c.name, cmp.Or(one.Place, "a seal"), cmp.Or(one.Subject, "the log"))
	}

	l, ok := c.links[checkpoint.Text]
	if !ok {
		l.report.seen = r.seen
		l.err = c.link(ctx, &l.report, checkpoint)
		c.links[checkpoint.Text] = l
	}
	one.PinChecked, r.seen, r.fork, r.Asked = l.report.PinChecked, l.report.seen, l.report.fork, l.report.Asked
	if err := cmp.Or(l.err, c.checkAge(checkpoint, c.opts.MaxAge)); err != nil {
		return one, fmt.Errorf("%s: %w", name, err)
	}
	if c.input != nil {
		c.covered[leaf.ID] = true
	}
	c.proven = append(c.proven, proven{checkpoint, rules.Entry{Index: receipt.Index, Leaf: leaf}, rec})
	return one, nil
}

// checkContent sets a leaf's record against the content that the input has for it. A rewrapped
// event has other bytes, but its id shows that it is signed alike, and it has been checked.
func (c *receiptCheck) checkContent(logged record.Record) error {
	given := c.records[logged.Header().ID]
	if given == nil || c.input.Kind.Reopen == nil || *given.Header().ContentHash != *logged.Header().ContentHash {
		return nil
	}
	return kinds.Complete(c.input.Kind, logged, given.Content())
}

// link checks a receipt's checkpoint against the pin and the witnesses, as far as that can be done without the log.
func (c *receiptCheck) link(ctx context.Context, r *Report, checkpoint *policy.Checkpoint) error {
	pinned, err := c.readPin(checkpoint.Origin)
	if err != nil {
		return err
	}
	held, err := c.askWitnesses(ctx, r, checkpoint.Origin)
	if err != nil {
		return err
	}
	w := &view{Checkpoint: checkpoint}
	err = w.checkAgainst(ctx, r, pinned, held)
	if status, _ := judge(err); status != Valid && status != Stale { // a receipt may be older than the pin
		return err
	}
	return nil
}

// lacksContent reports whether a record came as a hash, without the text that it is a hash of.
func lacksContent(rec record.Record) bool {
	return rec.Header().ContentHash != nil && rec.Content() == nil
}
