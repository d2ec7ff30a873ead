package verifier

import (
	"context"
	"errors"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/core/verdict"
)

// AuditOptions say how much [Verifier.Audit] checks.
type AuditOptions struct {
	// TreeOnly checks the tiles and bundles against the checkpoint and nothing
	// inside the leaves, so it suits any C2SP tlog-tiles log.
	TreeOnly bool
	// Token, if set, is one that may read content. The audit then fetches the content of every record
	// that the token reaches, and checks the leaf against it. It leaves out blobs and chains' payloads.
	// Without a token, a signature over content counts as Unchecked.
	Token string
	// State, if set, is a directory in which the audit saves its work, and from which the next one resumes.
	// The report still covers the whole log. A damaged state is noticed, and the audit then starts from the
	// beginning. Whoever can write to the directory can make an audit skip leaves, so guard it like the pins.
	State string
}

// Audit reads the whole log, and replays every hash, signature, rule and seal.
// It streams, on all cores, in memory that grows with the histories and statements, and not with the leaves.
//
// A valid log can still hold things that its auditor should know of. The report lists every change of
// key, revocation, erasure and stop, and the records under stolen keys.
func (v *Verifier) Audit(ctx context.Context, opts AuditOptions) *Report {
	return v.run(func(r *Report) error {
		if opts.TreeOnly {
			return v.auditTree(ctx, r, opts)
		}
		return v.auditLeaves(ctx, r, opts)
	})
}

// startAudit returns the log's newest checkpoint and its tree, and notes in the report that a scan follows.
func (v *Verifier) startAudit(ctx context.Context, r *Report) (*view, *tiles.Tree, error) {
	w, err := v.newest(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	tree, err := w.tree(ctx)
	if err != nil {
		return nil, nil, err
	}
	r.Method = methodScan
	return w, tree, nil
}

func (v *Verifier) auditTree(ctx context.Context, r *Report, opts AuditOptions) error {
	if opts.State != "" {
		return errors.New("an audit of the tree alone keeps no state")
	}
	_, tree, err := v.startAudit(ctx, r)
	if err != nil {
		return err
	}
	r.Records, r.Unchecked = tree.Size(), tree.Size()
	caveat(r, verdict.Unchecked, tree.Size(), "leaf", "leaves", "checked against the tree only")
	return tree.Check(ctx)
}

func (v *Verifier) auditLeaves(ctx context.Context, r *Report, opts AuditOptions) error {
	var state *auditState
	if opts.State != "" { // The lock comes first, or a run that took it meanwhile would make this one's checkpoint stale.
		var err error
		state, err = v.lockAuditState(ctx, opts)
		if err != nil {
			return err
		}
		defer state.unlock()
	}
	w, tree, err := v.startAudit(ctx, r)
	if err != nil {
		return err
	}
	found := newAuditFindings()
	audit := &replay.Replay{Log: w.Log, Each: found.note}
	if opts.Token != "" {
		if w.log.IsDir() {
			return errors.New("an exported directory holds no content; with a token, give the log's URL")
		}
		audit.Content = func(index uint64) ([]byte, error) { return found.fetch(ctx, w.log, opts.Token, index) }
	}
	if state != nil {
		if err := state.advance(ctx, r, v.policy, w); err != nil {
			return err
		}
		if err := state.resume(ctx, r, tree, audit, found); err != nil {
			return err
		}
	}

	err = audit.Run(ctx, tree)
	if err == nil {
		err = replay.Reread(ctx, tree, found.passed.met.Doubtful(), found.passed.met.Judge)
	}
	r.Records = audit.Records
	r.Unchecked = audit.Unchecked
	r.Unsigned = audit.Unsigned
	r.Histories = audit.Histories()
	found.passed.addTo(r)
	violation, violated := errors.AsType[*rules.Violation](err)
	if violated && errors.Is(err, kinds.ErrOtherContent) {
		if err := found.confirmContent(ctx, w.log, opts.Token, violation.Index); err != nil {
			return err
		}
	}
	if violated && violation.Index == 0 {
		status, reason := judge(err)
		return verdictf(status, "%s. If this is not a pinlog log, use --tree-only", reason)
	}
	return err
}
