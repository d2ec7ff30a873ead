package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// A question finds out what the log holds of some histories.
type question struct {
	*Verifier
	report *Report

	kind    *record.Kind
	query   inquiry.Query
	records map[schema.History][]record.Record

	maxAge time.Duration
	// ofReceipts says that the records are known to be logged, and are not all of their histories. The pin then stays.
	ofReceipts bool

	view *view // set by the answer
}

// ask reads a head proof from the log or, where there is none to be had or wanted, every bundle.
func (q *question) ask(ctx context.Context, scan bool) (inquiry.Standing, error) {
	log, err := q.log()
	if err != nil {
		return inquiry.Standing{}, err
	}
	if !scan && !log.IsDir() && len(q.query.Wide().Histories) <= proof.MaxHistories {
		q.view, err = q.current(ctx, q.report, log, q.headProof, q.maxAge, q.ofReceipts)
		if err == nil {
			q.report.Method = methodHeadProof
			return q.view.heads.Standing, nil
		}
		if !tooLong(err) {
			return inquiry.Standing{}, err
		}
	}
	if q.view, err = q.current(ctx, q.report, log, q.checkpoint, q.maxAge, q.ofReceipts); err != nil {
		return inquiry.Standing{}, err
	}
	return q.scan(ctx)
}

// tooLong reports whether a request for a head proof named more than a server on the way takes in a URL.
func tooLong(err error) bool {
	refusal, ok := errors.AsType[*remote.StatusError](err)
	return ok && (refusal.Status == http.StatusRequestURITooLong || refusal.Status == http.StatusRequestHeaderFieldsTooLarge)
}

// headProof is a fetcher. If the input lacks logged records, it asks again for what explains that.
func (q *question) headProof(ctx context.Context, r *Report, log *remote.Server) (*view, error) {
	query := q.query
	for round := 1; ; round++ {
		w, err := q.headProofFor(ctx, r, log, query)
		if err != nil || q.ofReceipts || round == proof.MaxRounds {
			return w, err
		}
		further, more := w.heads.Further(q.kind, query, q.records)
		if !more || len(further.Wide().Histories) > proof.MaxHistories {
			return w, nil
		}
		query = further
	}
}

func (q *question) headProofFor(ctx context.Context, r *Report, log *remote.Server, query inquiry.Query) (*view, error) {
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
	case isLogFault(err), errors.Is(err, schema.ErrNewer):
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
func (q *question) readProof(ctx context.Context, file input.Source) (inquiry.Standing, error) {
	name := cmp.Or(file.Path, "the head proof")
	data, err := file.Bytes(proof.MaxHeadsSize)
	if err != nil {
		return inquiry.Standing{}, err
	}
	answer, err := proof.CheckHeads(q.policy, data, q.query)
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
