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
	unread  *input.Found // the file, if it cannot be read
	records uint64       // of this history, in the files
	report  *Report      // with the caveats and the facts

	status          Status
	finding, advice string
}

// explain sets the verdict from the result of a check.
func (j *judgement) explain(err error) {
	status, finding, advice := verdict.Explain(err)
	j.status, j.finding, j.advice = Status(status), finding, advice
}

func unreadable(file *input.Found, err error) judgement {
	j := judgement{paths: []string{file.Name()}, unread: file, report: &Report{}}
	j.explain(verdict.OfInput(file.Name(), err))
	return j
}

// surroundings are what the other files of a fleet show of a history.
type surroundings struct {
	keyEntries map[schema.History][]record.Record // for [verdict.Case.Widen]
	omitted    map[string]int                     // from [input.OmittedByList]
}

// judge gives the verdict on the parts that some files have of one history. Where a ledger numbers several histories
// together, each of them gets that verdict.
func (f *fleet) judge(ctx context.Context, parts []input.Part, beside surroundings) []judgement {
	var j judgement
	for _, part := range parts {
		j.paths = append(j.paths, part.Name())
	}
	var given []record.Record
	j.report = f.newReport(func(r *Report) error {
		r.newer = f.report.newer
		in, name, err := input.Join(parts)
		if err != nil {
			return verdict.OfInput(name, err)
		}
		given = in.Records
		if inquiry.Comparable(in.Kind) {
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
	histories := f.historiesOf(parts)
	for _, j.history = range histories {
		j.records = 0
		for _, r := range given {
			if len(histories) == 1 || r.Header().History == j.history {
				j.records++
			}
		}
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
func (f *fleet) judgeHistory(ctx context.Context, r *Report, name string, in *input.Parsed, beside surroundings) error {
	c := &chainCheck{name: name, asker: asker{Verifier: f.Verifier, report: r, view: f.view, snapshot: f.snapshot}}
	defer c.noteFile()
	if lists := in.Lists(); len(lists) > 0 {
		in.Omitted = 0
		for _, list := range lists {
			in.Omitted += beside.omitted[list]
		}
	}
	if err := c.open(in, nil); err != nil {
		return err
	}
	c.input.Widen(f.snapshot, beside.keyEntries)
	c.Question = c.input.Question
	return c.judge(ctx)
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
