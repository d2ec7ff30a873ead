package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
)

// clockSlack is how far behind the verifier's clock may be before it doubts an entry's
// date. Within that it leaves the date to the log, which takes no entry from its own future.
const clockSlack = 24 * time.Hour

// ChainOptions say what [Verifier.Chain] demands, and how it learns what the log holds. By
// default it asks the log for a head proof, and reads every bundle of an exported directory.
type ChainOptions struct {
	// Identity, if set, must be among those that the input names. A file names
	// its own, so without this another identity's sound history passes too.
	//
	// It names a kind as well: Kind if that is set, or else the one before its first
	// colon, as in "event:ed25519:…". Failing both, a key names a diary or events, a DID a
	// trust chain, a ledger subject a ledger, and anything else an agent's references.
	Identity string
	// Proof is a head proof to use in place of the log.
	Proof *Input
	// Scan reads every bundle, and so trusts no seal.
	Scan bool
	// Kind, if set, must be that of the input's records.
	Kind string
}

// Chain checks a trust chain, a diary, a ledger, or an author's events or references, in itself, and then against the
// log: that the log holds all of it, and nothing of its histories that it lacks.
func (v *Verifier) Chain(ctx context.Context, in Input, opts ChainOptions) *Report {
	return v.ChainOf(ctx, nil, in, opts)
}

// ChainOf is [Verifier.Chain] for an input that must hold several histories. It demands each of the identities as it does opts.Identity.
func (v *Verifier) ChainOf(ctx context.Context, identities []string, in Input, opts ChainOptions) *Report {
	if opts.Identity != "" {
		identities = append(slices.Clip(identities), opts.Identity)
	}
	c := &chainCheck{opts: opts, name: input.Source(in).Name()}
	r := v.run(func(r *Report) error {
		c.question = question{Verifier: v, report: r, maxAge: cmp.Or(v.opts.MaxAge, DefaultMaxAge)}
		if opts.Proof != nil && (opts.Scan || v.opts.Log != "") {
			return errors.New("a head proof stands in for the log, so it goes with neither --log nor --scan")
		}
		if _, err := v.policy.OnlyOrigin(); err != nil {
			return err
		}
		if err := c.read(input.Source(in), identities); err != nil {
			return err
		}
		return c.judge(ctx)
	})
	if r.Soul != nil && r.Status != LogFault && r.Status.ExitCode() == 1 {
		r.Soul.Valid = false
	}
	return r
}

type chainCheck struct {
	question
	opts     ChainOptions
	name     string
	file     *record.File
	demanded []string      // the subjects that the caller demands
	pending  *record.Fault // a provisional fault of the input
}

// read checks the input in itself, and makes the query for it.
func (c *chainCheck) read(source input.Source, identities []string) error {
	in, err := input.Read(source)
	if err != nil {
		return inputError(c.name, err)
	}
	c.kind, c.file = in.Kind, &in.File
	if !inquiry.Comparable(c.kind) {
		return fmt.Errorf("%s holds records of the kind %s, which have no history of their own; check their receipts instead", c.name, c.kind.Name)
	}
	if c.demanded, err = demands(identities, c.opts.Kind, c.name, c.kind); err != nil {
		return err
	}
	c.query, c.records = inquiry.QueryFor(c.kind, c.file)
	c.askForDemanded()
	r := c.report
	for _, h := range c.query.Histories {
		r.Identities = append(r.Identities, h.Subject)
	}
	r.Kind, r.Records, r.Soul = c.kind.Name, uint64(len(in.Records)), soulOf(in)
	r.noteFile(c.file)

	if fault := c.kind.Check(c.file, record.Options{Whole: true, Now: c.now().Add(clockSlack)}); fault != nil {
		if !fault.Provisional {
			return c.fail(fault)
		}
		c.pending = fault
	}
	switch {
	case in.Ambiguity != nil:
		return inputError(c.name, in.Ambiguity)
	case in.Omitted > 0:
		return fmt.Errorf("%s is one page of a longer list, and leaves out %d entries; put all the pages in one file", c.name, in.Omitted)
	case len(r.Identities) == 0:
		return fmt.Errorf("%s has no records and names no identity; name one with --identity", c.name)
	case c.kind.Linked() && len(r.Identities) > 1:
		return fmt.Errorf("%s is about several identities (%s); check one at a time", c.name, strings.Join(r.Identities, ", "))
	case c.kind.Holder == record.NamedByKey:
		return nil // only the log knows by which first key the history is named
	}
	return c.checkIdentities()
}

// askForDemanded adds the demanded histories that the input lacks to the query, unless the input names others
// only. An export that has lost one of its authors is then truncated, and someone else's is not the one demanded.
func (c *chainCheck) askForDemanded() {
	var absent []schema.History
	for _, subject := range c.demanded {
		h := schema.History{Kind: c.kind.Name, Subject: subject}
		if _, named := c.records[h]; !named {
			absent = append(absent, h)
		}
	}
	if len(c.query.Histories) == 0 || len(absent) < len(c.demanded) && !c.kind.Linked() {
		c.query.Histories = append(c.query.Histories, absent...)
	}
}

func (c *chainCheck) checkIdentities() error {
	named := c.report.Identities
	for _, subject := range c.demanded {
		if !slices.Contains(named, subject) {
			return verdictf(Tampered, "%s is not the history of %s: it names %s", c.name, subject, strings.Join(named, ", "))
		}
	}
	return nil
}

// fail returns the verdict on a fault that the input has in itself.
func (c *chainCheck) fail(fault *record.Fault) error {
	if soul := c.report.Soul; soul != nil && fault.Position >= 0 {
		soul.fail(c.file.Records[fault.Position].Header().Link.Seq, fault.Message)
	}
	return inputError(c.name, fault)
}

// judge sets an input that has passed read against the log.
func (c *chainCheck) judge(ctx context.Context) error {
	standing, err := c.learn(ctx)
	switch {
	case c.pending != nil && c.pending.Code == record.CodeFuture:
		return c.judgeFutureEntry()
	case c.pending != nil && errors.Is(err, policy.ErrNoURL):
		return c.fail(c.pending)
	case errors.Is(err, policy.ErrNoURL):
		return verdictf(Unanchored, "%s is sound in itself, but its end could have been cut off: %v", c.name, err)
	case err != nil:
		return err
	}

	before := *c.report
	before.Identities = slices.Clone(before.Identities)
	found, err := c.compare(standing)
	if err == nil && found.needsScan && c.view.log != nil {
		*c.report = before
		if standing, err = c.scan(ctx); err == nil {
			found, err = c.compare(standing)
		}
	}
	if err != nil {
		return err
	}
	return c.conclude(found)
}

func (c *chainCheck) learn(ctx context.Context) (inquiry.Standing, error) {
	if c.opts.Proof != nil {
		return c.readProof(ctx, input.Source(*c.opts.Proof))
	}
	return c.ask(ctx, c.opts.Scan)
}

// judgeFutureEntry blames an entry that is dated more than clockSlack ahead, unless the log shows that this clock is behind.
func (c *chainCheck) judgeFutureEntry() error {
	if c.view != nil && c.view.Stamped.After(c.now().Add(policy.MaxSkew)) {
		return fmt.Errorf("%s cannot be checked: this machine's clock says %s, and the log has signed a checkpoint at %s; set the clock",
			c.name, c.now().UTC().Format(time.RFC3339), c.view.Stamped.Format(time.RFC3339))
	}
	return c.fail(c.pending)
}

// conclude turns the worst finding into the verdict. An old checkpoint
// cannot show that a history is complete, but it can still show a fault.
func (c *chainCheck) conclude(found finding) error {
	if c.pending != nil && found.status != Error && (!found.excused || found.status == Truncated || found.status == Forked) {
		return c.fail(c.pending)
	}
	if stale := c.view.stale; stale != nil && !found.lasting {
		return stale
	}
	if found.status == Valid {
		return nil
	}
	if soul := c.report.Soul; soul != nil && found.status.ExitCode() == 1 {
		soul.fail(found.seq, fmt.Sprintf("%s at seq %d", found.status, found.seq))
	}
	if found.status == Tampered {
		return verdictf(Tampered, "%s", found.reason)
	}
	state := map[Status]string{Unanchored: "is not all in the log", Error: "cannot be checked with this head proof"}[found.status]
	checkpoint := fmt.Sprint("checkpoint ", c.view.Size)
	if c.view.stale != nil {
		checkpoint += ", which is not current"
	}
	return verdictf(found.status, "%s %s: %s (%s). %s", c.name, cmp.Or(state, "is "+string(found.status)), found.reason, checkpoint, found.advice)
}
