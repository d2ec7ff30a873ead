package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/schema"
)

// ChainOptions say how [Verifier.Chain] learns what the log holds. By default it
// asks the log for a head proof, and reads every bundle of an exported directory.
type ChainOptions struct {
	// Identity, if set, must be among those that the input names. A file names
	// its own, so without this another identity's sound history passes too.
	Identity string
	// Proof is a head proof to use in place of the log.
	Proof *Input
	// Scan reads every bundle, and so trusts no seal.
	Scan bool
}

// Chain checks a trust chain or a diary export in itself, and then against the
// log: that the log holds all of it, and nothing of its histories that it lacks.
func (v *Verifier) Chain(ctx context.Context, in Input, opts ChainOptions) *Report {
	c := &chainCheck{Verifier: v, ChainOptions: opts, name: input.Source(in).Name()}
	r := v.run(func(r *Report) error {
		c.report = r
		if opts.Proof != nil && (opts.Scan || v.opts.Log != "") {
			return errors.New("a head proof stands in for the log, so it goes with neither --log nor --scan")
		}
		if _, err := v.origin(); err != nil {
			return err
		}
		if err := c.read(input.Source(in)); err != nil {
			return err
		}
		logged, err := c.logged(ctx)
		if errors.Is(err, errNoLog) {
			return verdictf(Unanchored, "%s is sound in itself, but its end could have been cut off: %v", c.name, err)
		} else if err != nil {
			return err
		}
		return c.compare(logged)
	})
	if r.Soul != nil && r.Status != LogFault && r.Status.ExitCode() == 1 {
		r.Valid = false
	}
	return r
}

type chainCheck struct {
	*Verifier
	ChainOptions
	name   string
	report *Report

	kind      *record.Kind
	histories []schema.History
	records   map[schema.History][]record.Record
	displaced map[schema.History]*record.Header // from a scan: a record in whose place the log has another
}

// read checks the input in itself.
func (c *chainCheck) read(source input.Source) error {
	in, err := input.Read(source)
	if err != nil {
		return inputError(c.name, err)
	}
	r := c.report
	c.kind = in.Kind
	if c.histories, c.records = in.Kind.Histories(&in.File); len(c.histories) == 0 && c.Identity != "" {
		c.histories = []schema.History{{Kind: in.Kind.Name, Subject: c.Identity}}
	}
	for _, h := range c.histories {
		r.Identities = append(r.Identities, h.Subject)
	}
	r.Kind, r.Records, r.Unsigned, r.Soul = in.Kind.Name, uint64(len(in.Records)), in.Unsigned, soulOf(in)

	if fault := in.Kind.Check(&in.File, record.Options{Whole: true, Now: c.opts.Now()}); fault != nil {
		if r.Soul != nil && fault.Position >= 0 {
			r.fail(in.Records[fault.Position].Header().Link.Seq, fault.Message)
		}
		return inputError(c.name, fault)
	}
	for _, rec := range in.Records {
		if lacksContent(rec) {
			r.Unchecked++
		}
	}
	switch {
	case in.Omitted > 0:
		return fmt.Errorf("%s is one page of a longer list, and leaves out %d entries; put all the pages in one file", c.name, in.Omitted)
	case len(c.histories) == 0:
		return fmt.Errorf("%s has no records and names no identity; name one with --identity", c.name)
	case c.kind.Linked && len(c.histories) > 1:
		return fmt.Errorf("%s is about several identities (%s); check one at a time", c.name, strings.Join(r.Identities, ", "))
	case c.Identity != "" && !slices.Contains(r.Identities, c.Identity):
		return verdictf(Tampered, "%s is not the history of %s: it names %s", c.name, c.Identity, strings.Join(r.Identities, ", "))
	}
	return nil
}

// compare gives the worst of the histories' verdicts.
func (c *chainCheck) compare(logged map[schema.History]record.Logged) error {
	r := c.report
	var worst record.Comparison
	for _, h := range c.histories {
		found, err := c.kind.Compare(c.records[h], logged[h])
		if err == nil {
			err = c.noteFacts(logged[h].Head)
		}
		if err != nil {
			return verdictf(LogFault, "the log's head of %s cannot be read: %v", h.Subject, err)
		}
		if found.Outcome == record.Same && logged[h].Head == nil && (r.Records == 0 || h.Subject == c.Identity) {
			found.Outcome, found.Reason = record.Ahead, "it has no signed record of this identity, and the log holds none"
		}
		if other := c.displaced[h]; other != nil && found.Outcome >= record.Truncated {
			found.Outcome, found.Reason = record.Forked, fmt.Sprintf("its %s is not the one that the log holds", other.Place)
			found.Seq = cmp.Or(other.Link, &record.Link{}).Seq
		}
		if len(c.histories) > 1 {
			found.Reason += ", " + h.Subject
		}
		if r.Missing = append(r.Missing, found.Missing...); found.Outcome > worst.Outcome {
			worst = found
		}
	}

	status, state, advice := Valid, "", ""
	switch worst.Outcome {
	case record.Same:
		return nil
	case record.Ahead:
		status, state, advice = Unanchored, "is not all in the log", "Until it is, a cut there would go unnoticed."
	case record.Truncated:
		status, state, advice = Truncated, "is truncated", "Restore a newer copy."
	case record.Forked:
		status, state, advice = Forked, "is forked", "There are two versions of this history, and the log took the other."
	}
	if r.Soul != nil && status != Unanchored {
		r.fail(worst.Seq, fmt.Sprintf("%s at seq %d", status, worst.Seq))
	}
	return verdictf(status, "%s %s: %s (checkpoint %d). %s", c.name, state, worst.Reason, r.Checkpoint.Size, advice)
}

func (c *chainCheck) noteFacts(head *schema.Leaf) error {
	if head == nil {
		return nil
	}
	facts, err := kinds.Facts(head)
	if r := c.report; facts != nil {
		r.LoggedSeq, r.Pruned, r.Unseen, r.UnseenCount = &facts.Seq, facts.Pruned, facts.Unseen, facts.UnseenCount
	}
	return err
}
