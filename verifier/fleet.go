package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/scratch"
)

// FleetOptions say which of the log's histories [Verifier.Fleet] demands a file for. By default it demands all.
type FleetOptions struct {
	// Kinds, if there are any, demand only the histories of those kinds.
	Kinds []string
	// Prefixes, if there are any, demand only the histories whose subjects start with one of them.
	Prefixes []string
	// Ignore is the paths of files that lie in the folders for another purpose, such as the policy.
	Ignore []string
	// Progress, if set, is told how far the check is, by one goroutine at a time. The stage is in plain words.
	Progress func(stage string, done, total uint64)
}

// Fleet gives a verdict on every history in some files and folders, which may be of any kinds, and on
// every history that the log holds and they lack. A history's verdict is what [Verifier.ChainOf]
// would give by a scan.
//
// It reads the log once, and audits all of it. Meanwhile it keeps a copy of the leaves in a temporary file.
func (v *Verifier) Fleet(ctx context.Context, inputs []Input, opts FleetOptions) *FleetReport {
	f := &fleet{Verifier: v, selection: opts, report: &FleetReport{Results: []Result{}}}
	if opts.Progress == nil {
		f.selection.Progress = func(string, uint64, uint64) {}
	}
	f.report.Report = v.run(func(r *Report) error {
		f.report.Report = r
		return f.check(ctx, sourcesOf(inputs))
	})
	return f.report
}

// A fleet is one call of [Verifier.Fleet].
type fleet struct {
	*Verifier
	selection FleetOptions
	report    *FleetReport

	view     *view
	snapshot *replay.Snapshot
}

// check fills in the report, and returns the verdict on the whole.
func (f *fleet) check(ctx context.Context, sources []input.Source) error {
	_, err := f.policy.OnlyOrigin()
	if err := cmp.Or(err, f.checkSelection()); err != nil {
		return err
	}
	files, err := input.Find(sources, f.selection.Ignore)
	if err != nil {
		return err
	}
	spool, err := scratch.Create("pinlog-leaves-")
	if err != nil {
		return fmt.Errorf("cannot keep a copy of the log's leaves: %w", err)
	}
	defer spool.Discard()
	if err := f.readLog(ctx, spool.File); err != nil {
		return err
	}

	judged, passedOver := f.judgeFiles(ctx, files)
	judged = append(judged, f.judgeAbsent(ctx, judged)...)
	f.report.sumUp(judged, passedOver, f.snapshot)
	if err := f.liftByLaterLeaves(ctx, files); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		f.report.Results = []Result{}
		return err
	}
	return f.conclude()
}

// readLog audits the log under its newest checkpoint, and keeps the leaves.
func (f *fleet) readLog(ctx context.Context, spool replay.Spool) error {
	log, err := f.log()
	if err != nil {
		return err
	}
	f.view, err = f.current(ctx, f.report.Report, log, look{fetch: f.checkpoint, maxAge: cmp.Or(f.opts.MaxAge, DefaultMaxAge)})
	if err != nil {
		return err
	}
	f.report.Method = methodScan
	f.snapshot = replay.NewSnapshot(f.view.Log, spool, func(leaves uint64) { f.selection.Progress("leaves of the log", leaves, f.view.Size) })
	return f.readTree(ctx)
}

func (f *fleet) readTree(ctx context.Context) error {
	tree, err := f.view.tree(ctx)
	if err == nil {
		err = f.snapshot.Read(ctx, tree)
	}
	return f.view.unlessStale(err)
}

// liftByLaterLeaves withdraws the accusations that do not hold under the log's own checkpoint, if that is
// later than a paced witness's. The rotation that explains a new key may be among the later leaves.
func (f *fleet) liftByLaterLeaves(ctx context.Context, files []input.Found) error {
	accused := func(result Result) bool { return result.Path != "" && result.Status.ExitCode() == 1 }
	if f.report.newer == 0 || !slices.ContainsFunc(f.report.Results, accused) {
		return nil
	}
	cosigned := f.view
	f.view = cosigned.own
	defer func() { f.view = cosigned }()
	if err := f.readTree(ctx); err != nil {
		return err
	}
	type place struct{ kind, subject, path string }
	sound := map[place]bool{}
	again, _ := f.judgeFiles(ctx, files)
	for _, j := range again {
		sound[place{j.history.Kind, j.history.Subject, j.paths[0]}] = j.status == Valid || j.status == Qualified || j.status == Unanchored
	}
	for i, result := range f.report.Results {
		if accused(result) && sound[place{result.Kind, result.Subject, result.Path}] {
			var lifted judgement
			lifted.explain(notYetCosigned(result.Path, cosigned.Size))
			f.report.Results[i].Status, f.report.Results[i].Reason, f.report.Results[i].NextStep = lifted.status, lifted.finding, lifted.advice
		}
	}
	return nil
}

// conclude puts the worst results first, and returns the verdict on the whole fleet.
func (f *fleet) conclude() error {
	results := f.report.Results
	slices.SortStableFunc(results, func(a, b Result) int {
		return cmp.Or(compareSeverity(b.Status, a.Status), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Subject, b.Subject))
	})
	unmatched := f.checkEachMatches()
	switch {
	case len(results) > 0 && results[0].Status != Valid && results[0].Status != Qualified:
		return verdictf(results[0].Status, "%s (checkpoint %d)", describeTotals(results, f.report.Histories), f.report.Checkpoint.Size)
	case f.view.stale != nil:
		return f.view.stale
	case unmatched != nil:
		return unmatched
	case len(results) == 0:
		return errors.New("there is nothing to check: no file holds records, and the log holds no history")
	}
	return nil
}
