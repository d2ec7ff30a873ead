package verifier

import (
	"context"
	"errors"

	"example.com/pinlog/internal/replay"
	"example.com/pinlog/internal/rules"
)

// AuditOptions say how much [Verifier.Audit] checks.
type AuditOptions struct {
	// TreeOnly checks the tiles and bundles against the checkpoint and nothing
	// inside the leaves, so it suits any C2SP tlog-tiles log.
	TreeOnly bool
}

// Audit reads the whole log, and replays every hash, signature, rule and seal.
// It streams, on all cores, in memory that grows with the histories and not the leaves.
func (v *Verifier) Audit(ctx context.Context, opts AuditOptions) *Report {
	return v.run(func(r *Report) error {
		w, err := v.newest(ctx, r)
		if err != nil {
			return err
		}
		tree, err := w.tree(ctx)
		if err != nil {
			return err
		}
		if opts.TreeOnly {
			r.Records, r.Unchecked = tree.Size(), tree.Size()
			return tree.Check(ctx)
		}
		audit := replay.Replay{Log: w.Log}
		err = audit.Run(ctx, tree)
		r.Records, r.Unchecked, r.Histories = audit.Records, audit.Unchecked, audit.Histories()
		if v, ok := errors.AsType[*rules.Violation](err); ok && v.Index == 0 {
			status, reason := judge(err)
			return verdictf(status, "%s. If this is not a pinlog log, use --tree-only", reason)
		}
		return err
	})
}
