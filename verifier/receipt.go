package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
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
	// Linked says that the receipt's own checkpoint lacks the policy's quorum, as after a change of
	// witnesses. Checkpoint is then the log's present one, which has the quorum and holds the same leaf.
	Linked bool `json:"linked,omitempty"`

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
// A receipt that lacks the policy's quorum is then valid too, if a checkpoint that has it holds the same leaf.
func (v *Verifier) Receipts(ctx context.Context, records *Input, receipts ...Input) *Report {
	if records == nil {
		return v.ReceiptsOf(ctx, nil, receipts)
	}
	return v.ReceiptsOf(ctx, []Input{*records}, receipts)
}

// ReceiptsOf is [Verifier.Receipts] for the records of any number of inputs, which it reads together as [Verifier.ChainOf] does.
func (v *Verifier) ReceiptsOf(ctx context.Context, records, receipts []Input) *Report {
	return v.run(func(r *Report) error {
		if len(receipts) == 0 {
			return errors.New("no receipt was given")
		}
		c := &receiptCheck{Verifier: v, checker: proof.ReceiptChecker{Policy: v.policy}, links: map[string]link{}}
		if v.opts.Log != "" { // The quorum may come from the log's checkpoint.
			c.checker.Policy = v.policy.WithoutQuorum()
		}
		if len(records) > 0 {
			if err := c.readRecords(ctx, r, sourcesOf(records), receipts); err != nil {
				return err
			}
		}
		var worst error
		accused, pinChecked := false, true
		for _, file := range receipts {
			found := &Report{}
			one, err := c.check(ctx, found, input.Source(file))
			one.Status, one.Reason = judge(err)
			r.Receipts = append(r.Receipts, one)
			pinChecked = pinChecked && one.PinChecked
			if worst == nil || one.Status.ExitCode() == 1 && !accused { // evidence of a fault comes before a failure to check
				worst, accused = err, one.Status.ExitCode() == 1
				r.Checkpoint = one.Checkpoint
				r.seen = found.seen
				r.fork = found.fork
			}
			if found.Asked != nil {
				r.Asked = found.Asked
			}
		}
		r.PinChecked = pinChecked
		c.count(r)
		if worst != nil {
			rejectUnlinked(r, worst)
			return worst
		}
		if v.opts.Log == "" {
			caveat(r, verdict.Unchecked, c.underLaterKey, "record", "records", "under a later key of the author's; without the log, whose key that is cannot be checked")
			return nil
		}
		err := c.consult(ctx, r)
		rejectUnlinked(r, err)
		return err
	})
}

// A receiptCheck is one call of [Verifier.Receipts].
type receiptCheck struct {
	*Verifier
	checker proof.ReceiptChecker
	name    string
	input   *input.Parsed
	covered map[schema.Hash]bool          // by the id of each of the input's records
	records map[schema.Hash]record.Record // likewise
	links   map[string]link               // by checkpoint text, since many receipts share one
	proven  []proof.Proven                // the receipts that have passed so far

	underLaterKey int // records that are not signed by the key which names their history
	adopted       int // see adoptBareEntry
	relabelled    int // records of the input whose leaves have other unsigned labels
}

// A link is what came of checking one checkpoint against the pin and the witnesses.
type link struct {
	report Report
	err    error
}

// readRecords checks the records that the receipts must be for.
func (c *receiptCheck) readRecords(ctx context.Context, r *Report, sources []input.Source, receipts []Input) error {
	in, atFault, err := input.ReadAll(sources)
	if err != nil {
		return verdict.OfInput(atFault, err)
	}
	c.input, c.name = in, input.Name(sources)
	r.Kind = c.input.Kind.Name
	r.Records = uint64(len(c.input.Records))
	err = c.checkInput(ctx, receipts)
	r.add(verdict.OfFile(&c.input.File))
	if err != nil {
		return err
	}
	if err := cmp.Or(c.input.Ambiguity, c.input.Journal.Unreadable); err != nil {
		return verdict.OfInput(c.name, err)
	}
	c.covered = map[schema.Hash]bool{}
	c.records = map[schema.Hash]record.Record{}
	for _, rec := range c.input.Records {
		c.covered[rec.Header().ID] = false
		c.records[rec.Header().ID] = rec
	}
	return nil
}

// count notes what the receipts leave unchecked.
func (c *receiptCheck) count(r *Report) {
	var unchecked, unsigned, byOperator, delegated int
	for _, p := range c.proven {
		if p.Leaf.Kind == kinds.TrustChain.Name && p.Record.Header().Actor != "" {
			delegated++
		}
	}
	for _, one := range r.Receipts {
		if one.Unchecked {
			unchecked++
		}
		if one.Unsigned {
			unsigned++
		}
		if one.Operator {
			byOperator++
		}
	}
	caveat(r, verdict.Operator, byOperator, "record", "records", verdict.OnOperatorsAuthority)
	if c.input == nil {
		r.Records = uint64(len(r.Receipts))
		r.Unchecked = uint64(unchecked)
		r.Unsigned = unsigned
		caveat(r, verdict.Unchecked, unchecked, "record", "records", verdict.OnlyLogsWord)
		caveat(r, verdict.Delegated, delegated, "entry", "entries", verdict.ByAnotherActor)
		caveat(r, verdict.Unsigned, unsigned, "record", "records", verdict.WithoutSignature)
		return
	}
	// In a linked kind, a receipt speaks for all the records before its own too.
	vouched := map[schema.History]bool{}
	for _, rec := range slices.Backward(c.input.Records) {
		h := rec.Header()
		vouched[h.History] = c.covered[h.ID] || vouched[h.History] && c.input.Kind.Linked()
		if !vouched[h.History] || verdict.LacksContent(rec) {
			r.Unchecked++
		}
	}
	caveat(r, verdict.Unchecked, r.Unchecked, "record", "records", "that no receipt speaks for, or without the text that was signed")
	caveat(r, verdict.Delegated, c.adopted, "entry", "entries", verdict.ByAnotherActor)
	caveat(r, verdict.Unchecked, c.relabelled, "record", "records", "with other unsigned labels, such as an id, than the log holds")
}

// check verifies one receipt, and returns as much of it as was verified.
func (c *receiptCheck) check(ctx context.Context, r *Report, file input.Source) (Receipt, error) {
	one, name := Receipt{File: file.Path}, cmp.Or(file.Path, "the receipt")
	data, err := file.Bytes(proof.MaxReceiptSize)
	if err != nil {
		return one, err
	}
	proven, err := c.checker.Check(data, nil)
	c.noteCheckpoint(r, proven.Checkpoint)
	quorate := proven.Checkpoint != nil && c.policy.Met(proven.Checkpoint.Cosigned)
	if !quorate {
		r.Checkpoint = nil
	}
	if err == nil {
		c.adoptBareEntry(proven)
		one.Index = proven.Index
		one.Checkpoint = r.Checkpoint
		one.Kind = proven.Leaf.Kind
		one.Time = proven.Leaf.Time
		err = c.describeRecord(&one, proven)
	}
	switch {
	case errors.As(err, new(*proof.Mismatch)):
		return one, verdictf(Tampered, "%s does not verify: %v", name, err)
	case errors.Is(err, policy.ErrQuorum):
		return one, fmt.Errorf("%s: %w. If the log's witnesses have changed since, use the policy of that time, "+
			"or give the log, so that the receipt can be linked to a checkpoint that has this quorum", name, err)
	case err != nil:
		return one, fmt.Errorf("%s: %w", name, err)
	}
	if _, ok := c.covered[proven.Leaf.ID]; c.input != nil && !ok {
		return one, verdictf(Tampered, "%s is not for a record in %s: it is for %s of %s", name, c.name, cmp.Or(one.Place, "a seal"), cmp.Or(one.Subject, "the log"))
	}

	checkpoint := proven.Checkpoint
	l, ok := c.links[checkpoint.Text]
	if !ok {
		l.report.seen = r.seen
		l.err = c.link(ctx, &l.report, checkpoint)
		c.links[checkpoint.Text] = l
	}
	one.PinChecked = l.report.PinChecked
	r.seen = l.report.seen
	r.fork = l.report.fork
	r.Asked = l.report.Asked
	err = l.err
	if quorate {
		err = cmp.Or(err, c.checkAge(checkpoint, c.opts.MaxAge))
	}
	if err != nil {
		return one, fmt.Errorf("%s: %w", name, err)
	}
	if c.input != nil {
		c.covered[proven.Leaf.ID] = true
		c.covered[c.records[proven.Leaf.ID].Header().ID] = true
	}
	c.proven = append(c.proven, proven)
	return one, nil
}

// describeRecord fills in what a receipt shows of its record, having set that against the input's copy if there is one.
func (c *receiptCheck) describeRecord(one *Receipt, proven proof.Proven) error {
	if proven.Record == nil {
		return nil
	}
	h, given := proven.Record.Header(), c.records[proven.Leaf.ID]
	// A rewrapped event has other bytes, but its id shows that it is signed alike, and it has been checked.
	if given != nil && c.input.Kind.NeedsContent() && *given.Header().ContentHash == *h.ContentHash {
		if err := kinds.Complete(c.input.Kind, proven.Record, given.Content()); err != nil {
			return &rules.Violation{Index: proven.Index, Err: err}
		}
	}
	one.Subject = proven.Leaf.Subject
	one.Place = h.Place
	one.ID = h.ID
	if h.Signed() {
		one.Key = h.Key.String()
	}
	one.Unchecked = h.Unchecked && (given == nil || verdict.LacksContent(given))
	one.Unsigned, one.Operator = !h.Signed(), h.ByOperator()
	if h.History != proven.Leaf.History() {
		c.underLaterKey++
	}
	if given != nil && given.Header().Place != h.Place {
		c.relabelled++
	}
	return nil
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
	return w.linkAll(ctx, r, pinned, held) // a receipt may be older than the pin, so it is never behind
}
