package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/proof"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
)

// An inquiry finds out what the log holds of some histories.
type inquiry struct {
	*Verifier
	report *Report

	kind    *record.Kind
	query   record.Query
	records map[schema.History][]record.Record

	maxAge time.Duration
	// ofReceipts says that the records are known to be logged, and are not all of their histories. The pin then stays.
	ofReceipts bool

	view      *view                             // set by the answer
	displaced map[schema.History]*record.Header // from a scan: a record in whose place the log has another
}

// ask reads a head proof from the log or, where there is none to be had or wanted, every bundle.
func (q *inquiry) ask(ctx context.Context, scan bool) (record.Standing, error) {
	log, err := q.log()
	if err != nil {
		return record.Standing{}, err
	}
	wide := q.query.Wide()
	if scan || log.IsDir() || len(wide.Histories) > proof.MaxHistories {
		if q.view, err = q.current(ctx, q.report, log, checkpointOf(log), q.maxAge, q.ofReceipts); err != nil {
			return record.Standing{}, err
		}
		return q.scan(ctx)
	}
	if q.view, err = q.current(ctx, q.report, log, headProofOf(log, wide), q.maxAge, q.ofReceipts); err != nil {
		return record.Standing{}, err
	}
	standing, err := q.view.heads.Check(q.view.Checkpoint, wide)
	if err == nil {
		err = q.checkKeysCovered(standing)
	}
	if err != nil && !errors.Is(err, schema.ErrNewer) {
		err = verdictf(LogFault, "the log's head proof is false: %v", err)
	}
	return standing, err
}

func headProofOf(log *remote.Server, query record.Query) fetcher {
	return func(ctx context.Context) ([]byte, *proof.Heads, error) {
		data, err := log.HeadProof(ctx, query)
		if refusal, ok := errors.AsType[*remote.StatusError](err); ok && refusal.Status < 500 && refusal.Code == "" {
			return nil, nil, fmt.Errorf("%w; if that is a static export, which has no head proofs, use --scan", err)
		} else if err != nil {
			return nil, nil, err
		}
		heads, err := proof.ParseHeads(data)
		if err != nil {
			return nil, nil, fmt.Errorf("the log's answer: %w", err)
		}
		return []byte(heads.Checkpoint), heads, nil
	}
}

// checkKeysCovered refuses a proof that is silent about the key of a logged record or statement, since that could hide its revocation.
func (q *inquiry) checkKeysCovered(standing record.Standing) error {
	var keys []record.Key
	for _, logged := range standing.Histories {
		for _, n := range slices.Concat(logged.Statements, logged.Entries) {
			keys = append(keys, n.Key)
		}
	}
	homes, records := standing.Regroup(q.kind, q.query, q.records)
	for _, h := range homes {
		for _, r := range q.logged(records[h], standing.Histories[h]) {
			keys = append(keys, r.Header().Key)
		}
	}
	return q.view.heads.Covers(keys)
}

// logged returns the records that the log is shown to hold. The keys of others need not be ones that it knows.
func (q *inquiry) logged(records []record.Record, logged *record.Logged) []record.Record {
	if q.ofReceipts {
		return records
	}
	found, err := q.kind.Compare(records, logged)
	if err != nil || found.Outcome > record.Ahead || logged.Head == nil {
		return nil
	}
	late := idsOf(found.Unproven)
	return slices.DeleteFunc(slices.Clone(records), func(r record.Record) bool { return late[r.Header().ID] })
}

func idsOf(records []record.Record) map[schema.Hash]bool {
	ids := map[schema.Hash]bool{}
	for _, r := range records {
		ids[r.Header().ID] = true
	}
	return ids
}

// readProof answers from a file, and never moves the pin: a file can be handed over by anyone.
func (q *inquiry) readProof(ctx context.Context, file input.Source) (standing record.Standing, _ error) {
	name := cmp.Or(file.Path, "the head proof")
	data, err := file.Bytes(proof.MaxHeadsSize)
	if err != nil {
		return standing, err
	}
	w := &view{}
	if w.heads, err = proof.ParseHeads(data); err != nil {
		return standing, fmt.Errorf("%s: %w", name, err)
	}
	if w.Checkpoint, err = q.open(q.report, []byte(w.heads.Checkpoint)); err != nil {
		return standing, fileError(name, err)
	}
	q.view = w
	if standing, err = w.heads.Check(w.Checkpoint, q.query.Wide()); errors.Is(err, proof.ErrNotCovered) {
		return standing, fmt.Errorf("%s is the head proof of another history: %w", name, err)
	} else if err == nil {
		err = q.checkKeysCovered(standing)
	}
	if errors.Is(err, schema.ErrNewer) || errors.As(err, new(*rules.Violation)) {
		return standing, err
	} else if err != nil {
		return standing, verdictf(Tampered, "%s does not verify as a head proof, so it says nothing of the input: %v", name, err)
	}

	pinned, err := q.readPin(w.Origin)
	if err != nil {
		return standing, err
	}
	held, err := q.askWitnesses(ctx, q.report, w.Origin)
	if err != nil {
		return standing, err
	}
	if err := w.checkAgainst(ctx, q.report, pinned, held); err != nil {
		return standing, err
	}
	return standing, q.checkAge(w.Checkpoint, q.maxAge)
}
