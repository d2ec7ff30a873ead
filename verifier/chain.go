package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
)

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
	// Partial checks only that each record of the input is sound and logged. The verdict then has the
	// caveat "partial", since it does not show that the input is all that the log holds.
	Partial bool
}

// Chain checks a trust chain, a diary, a ledger, or an author's events or references, in itself, and then against the
// log: that the log holds all of it, and nothing of its histories that it lacks.
func (v *Verifier) Chain(ctx context.Context, in Input, opts ChainOptions) *Report {
	return v.ChainOf(ctx, nil, []Input{in}, opts)
}

// ChainOf is [Verifier.Chain] for several inputs, which it reads together as the pages or diaries of
// one export. It demands each of the identities as it does opts.Identity.
func (v *Verifier) ChainOf(ctx context.Context, identities []string, inputs []Input, opts ChainOptions) *Report {
	if opts.Identity != "" {
		identities = append(slices.Clip(identities), opts.Identity)
	}
	sources := sourcesOf(inputs)
	c := &chainCheck{opts: opts, name: input.Name(sources)}
	r := v.run(func(r *Report) error {
		c.asker = asker{Verifier: v, report: r, maxAge: cmp.Or(v.opts.MaxAge, DefaultMaxAge)}
		if opts.Proof != nil && (opts.Scan || v.opts.Log != "") {
			return errors.New("a head proof stands in for the log, so it goes with neither --log nor --scan")
		}
		if _, err := v.policy.OnlyOrigin(); err != nil {
			return err
		}
		err := c.read(sources, identities)
		if err == nil {
			err = c.judge(ctx)
		}
		if r.newer > 0 && accusesInput(err) && c.liftedByLaterLeaves(ctx, identities) {
			r.Soul = soulOf(c.parsed)
			err = notYetCosigned(c.name, c.view.Size)
		}
		c.noteFile()
		return err
	})
	if c.parsed != nil {
		c.parsed.Close()
	}
	if r.Soul != nil && r.Status != LogFault && r.Status.ExitCode() == 1 {
		r.Soul.Valid = false
	}
	return r
}

// A chainCheck is one call of [Verifier.ChainOf].
type chainCheck struct {
	asker
	opts    ChainOptions
	name    string
	parsed  *input.Parsed
	input   *verdict.Case
	pending *record.Fault // a provisional fault of the input
}

// read reads the input, and opens it.
func (c *chainCheck) read(sources []input.Source, identities []string) error {
	if len(sources) == 1 && !c.opts.Partial {
		in, err := input.ReadAbridged(sources[0], verdict.LatestDate(c.now()))
		if err != nil {
			return verdict.OfInput(c.name, err)
		}
		return c.open(in, identities)
	}
	in, atFault, err := input.ReadAll(sources)
	if err != nil {
		return verdict.OfInput(atFault, err)
	}
	return c.open(in, identities)
}

// open checks the input in itself, and makes the query for it.
func (c *chainCheck) open(in *input.Parsed, identities []string) (err error) {
	c.parsed = in
	if c.opts.Partial {
		in.SortEntries()
	}
	c.input, err = verdict.NewCase(c.name, in.Kind, &in.File, identities, c.opts.Kind)
	if err != nil {
		return err
	}
	c.input.Partial = c.opts.Partial
	r := c.report
	r.Kind = in.Kind.Name
	r.Records = uint64(in.Len())
	r.Identities = c.input.Identities()
	r.Soul = soulOf(in)

	fault := c.input.Check(c.now())
	if fault != nil && !fault.Provisional {
		return c.fail(fault)
	}
	c.pending = fault
	c.input.Query.Public = verdict.NeedsLog(&in.File, fault)
	c.Question = c.input.Question
	return c.input.CheckScope()
}

// noteFile adds the caveats about the input itself. It comes last, since the log may have completed the records.
func (c *chainCheck) noteFile() {
	if c.input != nil {
		c.report.addFirst(verdict.OfFile(&c.parsed.File))
	}
}

// fail returns the verdict on a fault that the input has in itself.
func (c *chainCheck) fail(fault *record.Fault) error {
	source, startsSource := c.parsed.SourceOf(fault.Position)
	if startsSource && c.parsed.Kind.Linked() && (fault.Code == "bad-order" || fault.Code == "broken-link") {
		return fmt.Errorf("%s cannot be checked: %s does not continue the other files (%v). A page may be missing, or they may be from "+
			"before and after a prune or a fork; check one export at a time, or ask for a partial check", c.name, source, fault)
	}
	if soul := c.report.Soul; soul != nil && fault.Position >= 0 {
		soul.fail(c.parsed.Records[fault.Position].Header().Link.Seq, fault.Message)
	}
	return verdict.OfInput(cmp.Or(source, c.name), fault)
}

// judge sets an input that has passed read against the log.
func (c *chainCheck) judge(ctx context.Context) error {
	standing, err := c.learn(ctx)
	switch {
	case c.pending != nil && c.pending.Code == record.CodeFuture:
		return c.judgeFutureEntry()
	case c.pending != nil && errors.Is(err, policy.ErrNoURL):
		return c.fail(c.pending)
	case errors.Is(err, policy.ErrNoURL) && c.parsed.Journal.Unreadable != nil:
		return verdict.OfInput(c.name, c.parsed.Journal.Unreadable)
	case errors.Is(err, policy.ErrNoURL):
		return verdictf(Unanchored, "%s is sound in itself, but its end could have been cut off: %v", c.name, err)
	case err != nil:
		return err
	}
	if standing, err = c.settle(ctx, standing); err != nil {
		return err
	}
	if standing, err = c.restoreFor(ctx, standing); err != nil {
		return err
	}
	if standing, err = c.followJournal(ctx, standing); err != nil {
		return err
	}

	found, notes, err := c.input.Against(standing)
	if err == nil && found.NeedsScan && c.view.log != nil {
		if standing, err = c.scan(ctx); err != nil {
			return err
		}
		if standing, err = c.restoreFor(ctx, standing); err != nil {
			return err
		}
		found, notes, err = c.input.Against(standing)
	}
	c.report.add(notes)
	if err != nil {
		return err
	}
	return c.conclude(found)
}

// settle resolves a provisional fault for which the input needed the log's records. It returns the answer to go on with.
func (c *chainCheck) settle(ctx context.Context, standing inquiry.Standing) (inquiry.Standing, error) {
	fault := c.pending
	if fault != nil && fault.Code == record.CodeDisowned {
		c.pending = nil
		return standing, c.input.JudgeDisowned(standing, fault)
	}
	if !c.Query.Public {
		return standing, nil
	}
	err := c.input.Complete(standing)
	if err != nil && c.view.log != nil {
		if standing, err = c.scan(ctx); err != nil {
			return standing, err
		}
		err = c.input.Complete(standing)
	}
	if err != nil {
		return standing, fmt.Errorf("%s cannot be checked with this head proof, which %w; make a new one with `pinlog prove`", c.name, err)
	}
	c.pending = nil
	if fault := c.input.Check(c.now()); fault != nil {
		return standing, c.fail(fault)
	}
	return standing, nil
}

// learn finds out what the log holds, in the way that the options say.
func (c *chainCheck) learn(ctx context.Context) (inquiry.Standing, error) {
	switch {
	case c.opts.Proof != nil:
		return c.readProof(ctx, input.Source(*c.opts.Proof))
	case c.snapshot != nil:
		return c.scan(ctx)
	case c.opts.Scan:
		return c.askByScan(ctx)
	}
	return c.ask(ctx)
}

// judgeFutureEntry blames an entry that is dated more than a day ahead, unless the log shows that this clock is behind.
func (c *chainCheck) judgeFutureEntry() error {
	if c.view != nil && c.view.Stamped.After(c.now().Add(policy.MaxSkew)) {
		return fmt.Errorf("%s cannot be checked: this machine's clock says %s, and the log has signed a checkpoint at %s; set the clock",
			c.name, c.now().UTC().Format(time.RFC3339), c.view.Stamped.Format(time.RFC3339))
	}
	return c.fail(c.pending)
}

// conclude turns the worst finding into the verdict. An old checkpoint
// cannot show that a history is complete, but it can still show a fault.
func (c *chainCheck) conclude(found verdict.Finding) error {
	if c.pending != nil && !found.Explains() {
		return c.fail(c.pending)
	}
	if c.view.stale != nil && !found.Lasting {
		return c.view.stale
	}
	if soul := c.report.Soul; soul != nil && found.Status.Accuses() {
		soul.fail(found.Seq, fmt.Sprintf("%s at seq %d", found.Status, found.Seq))
	}
	checkpoint := fmt.Sprint("checkpoint ", c.view.Size)
	if c.view.stale != nil {
		checkpoint += ", which is not current"
	}
	if err := c.parsed.Journal.Unreadable; err != nil && !found.Status.Accuses() {
		return verdict.OfInput(c.name, err)
	}
	return found.Err(c.name, checkpoint)
}
