package verifier

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/internal/replay"
	"example.com/pinlog/internal/rules"
)

// AuditOptions say how much [Verifier.Audit] checks.
type AuditOptions struct {
	// TreeOnly checks the tiles and bundles against the checkpoint and nothing
	// inside the leaves, so it suits any C2SP tlog-tiles log.
	TreeOnly bool
	// Token, if set, is one that may read content. The audit then fetches the content of events, references, objects
	// and ledger entries, and checks their leaves against it. Without it, a signature over content counts as Unchecked.
	Token string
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
		if opts.Token != "" {
			if audit.Content, err = v.contentOf(ctx, opts.Token); err != nil {
				return err
			}
		}
		err = audit.Run(ctx, tree)
		r.Unsigned = audit.Unsigned
		r.Records, r.Unchecked, r.Histories = audit.Records, audit.Unchecked, audit.Histories()
		if v, ok := errors.AsType[*rules.Violation](err); ok && v.Index == 0 {
			status, reason := judge(err)
			return verdictf(status, "%s. If this is not a pinlog log, use --tree-only", reason)
		}
		return err
	})
}

// contentOf returns a reader of content, for which what is erased or withheld is nil.
func (v *Verifier) contentOf(ctx context.Context, token string) (func(index uint64) ([]byte, error), error) {
	log, err := v.log()
	if err != nil {
		return nil, err
	} else if log.IsDir() {
		return nil, errors.New("an exported directory holds no content; with a token, give the log's URL")
	}
	return func(index uint64) ([]byte, error) {
		content, err := log.Do(ctx, http.MethodGet, fmt.Sprintf("v1/entries/%d/content", index), token, nil, record.MaxContent)
		if refusal, ok := errors.AsType[*remote.StatusError](err); ok && (refusal.Code == "erased" || refusal.Code == "no-content") {
			return nil, nil
		}
		return content, err
	}, nil
}
