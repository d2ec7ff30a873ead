package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// An asker puts one question to the log, or to a head proof that stands in for it.
type asker struct {
	*Verifier
	inquiry.Question
	report *Report

	maxAge time.Duration
	// ofReceipts says that the records are known to be logged, and are not all of their histories. The pin then stays.
	ofReceipts bool

	view *view // set by the answer, unless there is a snapshot
	// snapshot, if set, has every leaf under the view, and answers in place of the log.
	snapshot *replay.Snapshot
}

// ask answers from a head proof or, where the log cannot give one, from every bundle.
func (q *asker) ask(ctx context.Context) (inquiry.Standing, error) {
	log, err := q.log()
	if err != nil {
		return inquiry.Standing{}, err
	}
	if log.IsDir() || len(q.Query.Wide().Histories) > proof.MaxHistories {
		return q.askByScan(ctx)
	}
	q.view, err = q.current(ctx, q.report, log, look{fetch: q.headProof, maxAge: q.maxAge, keepPin: q.ofReceipts})
	if errors.Is(err, remote.ErrRequestTooLarge) || q.Query.Public && errors.Is(err, bounded.ErrTooLarge) {
		return q.askByScan(ctx)
	}
	if err != nil {
		return inquiry.Standing{}, err
	}
	q.report.Method = methodHeadProof
	return q.view.heads.Standing, nil
}

// askByScan answers from every bundle under the log's newest checkpoint.
func (q *asker) askByScan(ctx context.Context) (inquiry.Standing, error) {
	log, err := q.log()
	if err != nil {
		return inquiry.Standing{}, err
	}
	q.view, err = q.current(ctx, q.report, log, look{fetch: q.checkpoint, maxAge: q.maxAge, keepPin: q.ofReceipts})
	if err != nil {
		return inquiry.Standing{}, err
	}
	return q.scan(ctx)
}

// scan answers from every bundle under the checkpoint that an earlier answer has fetched.
func (q *asker) scan(ctx context.Context) (inquiry.Standing, error) {
	q.report.Method = methodScan
	if q.snapshot != nil {
		return q.snapshot.Answer(q.Question)
	}
	var standing inquiry.Standing
	tree, err := q.view.tree(ctx)
	if err == nil {
		standing, err = replay.Scan(ctx, q.view.Log, tree, q.Question)
	}
	return standing, q.view.unlessStale(err)
}

// headProof is a fetcher. If the input lacks logged records, it asks again for what explains that.
func (q *asker) headProof(ctx context.Context, r *Report, log *remote.Server) (*view, error) {
	asked := q.Question
	for round := 1; ; round++ {
		w, err := q.headProofFor(ctx, r, log, asked.Query)
		if err != nil || q.ofReceipts {
			return w, err
		}
		next, askAgain := w.heads.NextQuery(asked, round)
		if !askAgain {
			return w, nil
		}
		asked.Query = next
	}
}

func (q *asker) headProofFor(ctx context.Context, r *Report, log *remote.Server, query inquiry.Query) (*view, error) {
	data, err := log.HeadProof(ctx, query)
	if refusal, ok := errors.AsType[*remote.StatusError](err); ok && refusal.Status < 500 && refusal.Code == "" {
		return nil, fmt.Errorf("%w; if that is a static export, which has no head proofs, use --scan", err)
	} else if err != nil {
		return nil, err
	}
	answer, err := proof.CheckHeads(q.policy, data, query)
	q.noteCheckpoint(r, answer.Checkpoint)
	switch {
	case err == nil:
		return &view{Checkpoint: answer.Checkpoint, log: log, heads: &answer}, nil
	case verdict.IsLogFault(err), errors.Is(err, schema.ErrNewer):
		return nil, err
	case answer.Checkpoint == nil: // a bad signature shows only that the wrong server answered
		return nil, fmt.Errorf("the log's answer: %w", err)
	case errors.As(err, new(*proof.Mismatch)):
		return nil, verdictf(LogFault, "the log's head proof is false: %v", err)
	}
	return nil, fmt.Errorf("the log's answer is not the head proof that was asked for: %w. "+
		"A cache or a proxy on the way may have replaced it; --scan needs no head proof", err)
}

// readProof answers from a file, and never moves the pin: a file can be handed over by anyone.
func (q *asker) readProof(ctx context.Context, file input.Source) (inquiry.Standing, error) {
	name := cmp.Or(file.Path, "the head proof")
	data, err := file.Bytes(proof.MaxHeadsSize)
	if err != nil {
		return inquiry.Standing{}, err
	}
	answer, err := proof.CheckHeads(q.policy, data, q.Query)
	q.noteCheckpoint(q.report, answer.Checkpoint)
	switch {
	case errors.Is(err, proof.ErrNotCovered):
		return inquiry.Standing{}, fmt.Errorf("%s is the head proof of another history: %w", name, err)
	case errors.As(err, new(*proof.Mismatch)):
		return inquiry.Standing{}, verdictf(Tampered, "%s does not verify as a head proof, so it says nothing of the input: %v", name, err)
	case err != nil:
		return inquiry.Standing{}, fmt.Errorf("%s: %w", name, err)
	}
	q.view = &view{Checkpoint: answer.Checkpoint, heads: &answer}
	q.report.Method = methodHeadProof

	pinned, err := q.readPin(q.view.Origin)
	if err != nil {
		return inquiry.Standing{}, err
	}
	held, err := q.askWitnesses(ctx, q.report, q.view.Origin)
	if err != nil {
		return inquiry.Standing{}, err
	}
	if err := q.view.linkAll(ctx, q.report, pinned, held); err != nil {
		return inquiry.Standing{}, err
	}
	q.view.stale = cmp.Or(q.view.behind(pinned, held), q.checkAge(q.view.Checkpoint, q.maxAge))
	return answer.Standing, nil
}
