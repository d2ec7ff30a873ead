package verifier

import (
	"context"
	"crypto/sha256"
	"errors"
	"sync"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema/diary"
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
}

// Audit reads the whole log, and replays every hash, signature, rule and seal.
// It streams, on all cores, in memory that grows with the histories and statements, and not with the leaves.
//
// A valid log can still hold things that its auditor should know of. The report lists every change of
// key, revocation, erasure and stop, and the records under stolen keys.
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
		r.Method = methodScan
		if opts.TreeOnly {
			r.Records, r.Unchecked = tree.Size(), tree.Size()
			caveat(r, verdict.Unchecked, tree.Size(), "leaf", "leaves", "checked against the tree only")
			return tree.Check(ctx)
		}
		found := &auditFindings{report: r, met: verdict.NewAudit(), absent: map[uint64]bool{}, given: map[uint64][sha256.Size]byte{}}
		audit := replay.Replay{Log: w.Log, Each: found.note}
		if opts.Token != "" {
			if w.log.IsDir() {
				return errors.New("an exported directory holds no content; with a token, give the log's URL")
			}
			audit.Content = func(index uint64) ([]byte, error) { return found.fetch(ctx, w.log, opts.Token, index) }
		}
		err = audit.Run(ctx, tree)
		if err == nil {
			err = replay.Reread(ctx, tree, found.met.Doubtful(), found.met.Judge)
		}
		r.Records = audit.Records
		r.Unchecked = audit.Unchecked
		r.Unsigned = audit.Unsigned
		r.Histories = audit.Histories()
		found.finish()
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
	})
}

// auditFindings are what an audit has met that its verdict does not speak for.
type auditFindings struct {
	report *Report
	met    *verdict.Audit
	erased int // records whose content was asked for, and whose erasure is logged

	mu         sync.Mutex
	unreadable int                          // records whose content the log says is not this token's to read
	absent     map[uint64]bool              // the leaves whose content the log did not give, and whose erasure has not been met
	given      map[uint64][sha256.Size]byte // the digests of the content of the leaves that have not passed yet
}

// fetch returns a leaf's content, or nil if the log does not give it. The log's word on why is ignored.
func (f *auditFindings) fetch(ctx context.Context, log *remote.Server, token string, index uint64) ([]byte, error) {
	content, err := log.Content(ctx, index, token)
	digest := sha256.Sum256(content)
	f.mu.Lock()
	defer f.mu.Unlock()
	if refusal, ok := errors.AsType[*remote.StatusError](err); ok && (refusal.Code == "erased" || refusal.Code == "no-content") {
		f.absent[index] = true
		return nil, nil
	} else if ok && (refusal.Code == "out-of-scope" || refusal.Code == "not-own") {
		f.unreadable++
		return nil, nil
	}
	if err == nil {
		f.given[index] = digest
	}
	return content, err
}

// confirmContent returns an error if the wrong content that came for a leaf may be a proxy's page.
func (f *auditFindings) confirmContent(ctx context.Context, log *remote.Server, token string, index uint64) error {
	f.mu.Lock()
	digest := f.given[index]
	f.mu.Unlock()
	return log.ConfirmBinary(ctx, remote.ContentPath(index), token, record.MaxContent, digest)
}

func (f *auditFindings) note(e rules.Entry, rec record.Record) {
	n := inquiry.NewNoted(e.Index, e.Leaf, rec)
	f.mu.Lock()
	defer f.mu.Unlock()
	_, withContent := f.given[e.Index]
	f.met.Meet(n, withContent)
	delete(f.given, e.Index)
	switch {
	case n.Statement != nil && n.Action == record.Erase && f.absent[*n.Statement.Index]:
		delete(f.absent, *n.Statement.Index)
		f.erased++
	case n.Unchecked && e.Leaf.Kind == diary.Name: // its author never sent the text
		delete(f.absent, n.Index)
	}
}

func (f *auditFindings) finish() {
	r := f.report
	caveat(r, verdict.Unchecked, r.Unchecked, "record", "records", verdict.OnlyLogsWord)
	caveat(r, verdict.Unsigned, r.Unsigned, "record", "records", verdict.WithoutSignature)
	r.add(f.met.Notes())
	caveat(r, verdict.Operator, f.erased, "record", "records", "whose content THE OPERATOR has erased")
	caveat(r, verdict.Withheld, f.unreadable, "record", "records", "whose content the log does not let this token read")
	caveat(r, verdict.Withheld, len(f.absent), "record", "records", "whose content the log did not give, with no erasure logged under this checkpoint")
}
