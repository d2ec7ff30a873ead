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

// Chain checks a trust chain, a diary, a ledger, or an author's events or references, in itself, and then against the
// log: that the log holds all of it, and nothing of its histories that it lacks.
func (v *Verifier) Chain(ctx context.Context, in Input, opts ChainOptions) *Report {
	c := &chainCheck{inquiry: inquiry{Verifier: v, maxAge: cmp.Or(v.opts.MaxAge, DefaultMaxAge)}, ChainOptions: opts, name: input.Source(in).Name()}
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
		var standing record.Standing
		var err error
		if opts.Proof != nil {
			standing, err = c.readProof(ctx, input.Source(*opts.Proof))
		} else {
			standing, err = c.ask(ctx, opts.Scan)
		}
		if errors.Is(err, errNoLog) {
			return cmp.Or(c.checkIdentity(), verdictf(Unanchored, "%s is sound in itself, but its end could have been cut off: %v", c.name, err))
		} else if err != nil {
			return err
		}
		return c.compare(standing)
	})
	if r.Soul != nil && r.Status != LogFault && r.Status.ExitCode() == 1 {
		r.Valid = false
	}
	return r
}

type chainCheck struct {
	inquiry
	ChainOptions
	name string
}

// read checks the input in itself.
func (c *chainCheck) read(source input.Source) error {
	in, err := input.Read(source)
	if err != nil {
		return inputError(c.name, err)
	}
	r := c.report
	if c.kind = in.Kind; c.kind.Compare == nil {
		return fmt.Errorf("%s holds records of the kind %s, which have no history of their own; check their receipts instead", c.name, c.kind.Name)
	}
	if c.query, c.records = in.Kind.Query(&in.File); len(c.query.Histories) == 0 && c.Identity != "" {
		c.query.Histories = []schema.History{{Kind: in.Kind.Name, Subject: c.Identity}}
	}
	for _, h := range c.query.Histories {
		r.Identities = append(r.Identities, h.Subject)
	}
	r.Kind, r.Records, r.Unsigned, r.Soul = in.Kind.Name, uint64(len(in.Records)), unsigned(&in.File), soulOf(in)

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
	case len(r.Identities) == 0:
		return fmt.Errorf("%s has no records and names no identity; name one with --identity", c.name)
	case c.kind.Linked && len(r.Identities) > 1:
		return fmt.Errorf("%s is about several identities (%s); check one at a time", c.name, strings.Join(r.Identities, ", "))
	case c.kind.Holder == record.NamedByKey:
		return nil // only the log knows by which first key the history is named
	}
	return c.checkIdentity()
}

func (c *chainCheck) checkIdentity() error {
	if named := c.report.Identities; c.Identity != "" && !slices.Contains(named, c.Identity) {
		return verdictf(Tampered, "%s is not the history of %s: it names %s", c.name, c.Identity, strings.Join(named, ", "))
	}
	return nil
}

// compare gives the worst of the histories' verdicts.
func (c *chainCheck) compare(standing record.Standing) error {
	r := c.report
	var worst record.Comparison
	var suspicions []record.Suspicion
	var unlogged []record.Record
	homes, records := standing.Regroup(c.kind, c.query, c.records)
	for _, h := range homes {
		logged := standing.Histories[h]
		found, err := c.compareOne(h, records[h], logged)
		if err != nil {
			return verdictf(LogFault, "the log's head of %s cannot be read: %v", h.Subject, err)
		}
		if !slices.Contains(r.Identities, h.Subject) {
			r.Identities = append(r.Identities, h.Subject)
		}
		if len(homes) > 1 {
			found.Reason, r.LoggedSeq = found.Reason+", "+h.Subject, nil
		}
		unlogged = append(unlogged, found.Unproven...)
		if r.Missing = append(r.Missing, found.Missing...); found.Outcome > worst.Outcome {
			worst = found
		}
		if r.noteStatements(standing.Revoked, logged, records[h]); found.Outcome <= record.Ahead {
			suspicions = append(suspicions, suspects(standing, logged, records[h], found.Unproven)...)
		}
	}
	if err := c.checkIdentity(); err != nil {
		return err
	}
	counted := map[schema.Hash]bool{}
	if c.kind.SignsContent { // that their author signed what the input lacks is the log's word
		for _, id := range r.Missing {
			counted[id] = true
		}
		r.Unchecked += uint64(len(counted))
	}
	suspicions = append(suspicions, c.review(standing, unlogged, counted)...)
	listed := map[schema.Hash]bool{}
	for _, s := range suspicions {
		if !listed[s.ID] {
			listed[s.ID], r.Suspects = true, append(r.Suspects, s.ID)
		}
	}

	status, state, advice := Unanchored, "is not all in the log", "Until it is, a cut there would go unnoticed."
	switch {
	case worst.Outcome == record.Forked:
		status, state, advice = Forked, "is forked", "There are two versions of this history, and the log took the other."
	case worst.Outcome == record.Truncated:
		status, state, advice = Truncated, "is truncated", "Restore a newer copy."
	case len(suspicions) > 0:
		status, state, advice = Suspect, "is suspect", "Whoever took the key may have made it."
		worst.Reason, worst.Seq = explain(suspicions[0]), cmp.Or(suspicions[0].Link, &record.Link{}).Seq
	case worst.Outcome == record.Same:
		return nil
	}
	if r.Soul != nil && status != Unanchored {
		r.fail(worst.Seq, fmt.Sprintf("%s at seq %d", status, worst.Seq))
	}
	return verdictf(status, "%s %s: %s (checkpoint %d). %s", c.name, state, worst.Reason, r.Checkpoint.Size, advice)
}

func (c *chainCheck) compareOne(h schema.History, records []record.Record, logged *record.Logged) (record.Comparison, error) {
	found, err := c.kind.Compare(records, logged)
	if found.Outcome == record.Same && len(records) == 0 && (c.report.Records == 0 || h.Subject == c.Identity) {
		found.Outcome, found.Reason = record.Ahead, "it has no signed record of this identity, and the log holds none"
	}
	if other := c.displaced[h]; other != nil && found.Outcome >= record.Truncated {
		found.Outcome, found.Reason = record.Forked, fmt.Sprintf("its %s is not the one that the log holds", other.Place)
		found.Seq = cmp.Or(other.Link, &record.Link{}).Seq
	}
	return found, cmp.Or(err, c.noteFacts(logged.Head))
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
