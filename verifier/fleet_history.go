package verifier

import (
	"context"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
)

// A judgement is the verdict on one of a fleet's histories.
type judgement struct {
	history schema.History // It is zero for a file that names none, or that cannot be read.
	paths   []string
	report  *Report // with the caveats and the facts

	status          Status
	finding, advice string
}

// explain sets the verdict from the result of a check.
func (j *judgement) explain(err error) {
	status, finding, advice := verdict.Explain(err)
	j.status, j.finding, j.advice = Status(status), finding, advice
}

func unreadable(path string, err error) judgement {
	j := judgement{paths: []string{path}, report: &Report{}}
	j.explain(verdict.OfInput(path, err))
	return j
}

// judge gives the verdict on the parts that some files have of one history. Where a ledger numbers several histories
// together, each of them gets that verdict. The records beside them are for [verdict.Case.Widen].
func (f *fleet) judge(ctx context.Context, parts []input.Part, beside map[schema.History][]record.Record) []judgement {
	var j judgement
	for _, part := range parts {
		j.paths = append(j.paths, part.Name())
	}
	histories := f.historiesOf(parts)
	j.report = f.newReport(func(r *Report) error {
		r.newer = f.report.newer
		in, name, err := input.Join(parts)
		switch {
		case err != nil:
			return verdict.OfInput(name, err)
		case inquiry.Comparable(in.Kind):
			return f.judgeHistory(ctx, r, name, in, beside)
		}
		return f.judgeLoose(r, name, in)
	})
	j.explain(j.report.cause)
	if j.report.Status == Qualified {
		j.status, j.finding, j.advice = Qualified, j.report.Reason, "Read its caveats, and decide whether you can accept them."
	}
	j.report.Soul, j.report.Missing = nil, nil // A large fleet has no room for these.

	var judged []judgement
	for _, j.history = range histories {
		judged = append(judged, j)
	}
	return judged
}

// historiesOf returns the histories that some parts have records of, or else the one that they name.
func (f *fleet) historiesOf(parts []input.Part) []schema.History {
	var histories []schema.History
	for _, part := range parts {
		for _, r := range part.Records {
			if h := r.Header(); h.Sibling != nil && !slices.Contains(histories, h.History) {
				histories = append(histories, h.History)
			}
		}
	}
	if histories != nil {
		return histories
	}
	history := parts[0].History
	if kind := parts[0].Kind; history != (schema.History{}) && !inquiry.Comparable(kind) {
		history.Kind = kind.Name // A statement does not cover the history that it joins.
	}
	return []schema.History{history}
}

// judgeHistory is [Verifier.ChainOf], with the snapshot in place of the log.
func (f *fleet) judgeHistory(ctx context.Context, r *Report, name string, in *input.Parsed, beside map[schema.History][]record.Record) error {
	c := &chainCheck{name: name, asker: asker{Verifier: f.Verifier, report: r, view: f.view, snapshot: f.snapshot}}
	omitted := in.Omitted // Other pages may have only other authors' entries.
	in.Omitted = 0
	err := c.open(in, nil)
	if err == nil {
		c.input.Widen(f.snapshot, beside)
		c.Question = c.input.Question
		err = c.judge(ctx)
	}
	c.noteFile()
	if status, _ := judge(err); status == Truncated && omitted > 0 {
		in.Omitted = omitted
		return c.input.CheckScope()
	}
	caveat(r, verdict.Partial, omitted, "entry", "entries", "that its listing counts, on pages that were not given or that have none of this history")
	return err
}

// judgeLoose checks objects or statements, which are no history by themselves.
func (f *fleet) judgeLoose(r *Report, name string, in *input.Parsed) error {
	r.Records = uint64(len(in.Records))
	r.add(verdict.OfFile(&in.File))
	if fault := in.Kind.Check(&in.File, record.Options{}); fault != nil {
		return verdict.OfInput(name, fault)
	}
	err := verdict.OfLoose(name, in.Records, f.snapshot)
	return f.view.unlessStale(err)
}

// soundKeyEntries returns the ledger actors' rotations and bindings that verify, by history.
func soundKeyEntries(parts map[schema.History][]input.Part) map[schema.History][]record.Record {
	sound := map[schema.History][]record.Record{}
	for h, some := range parts {
		for _, part := range some {
			for _, r := range part.Records {
				if r.Header().AboutKey && r.Verify() == nil {
					sound[h] = append(sound[h], r)
				}
			}
		}
	}
	return sound
}
