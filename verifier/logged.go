package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/proof"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/internal/replay"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
)

// logged finds out what the log holds of the input's histories, in one of three ways.
func (c *chainCheck) logged(ctx context.Context) (map[schema.History]record.Logged, error) {
	if c.Proof != nil {
		return c.fromFile(ctx, input.Source(*c.Proof))
	}
	log, err := c.log()
	if err != nil {
		return nil, err
	}
	if c.Scan || log.IsDir() || len(c.histories) > proof.MaxHistories {
		return c.fromScan(ctx, log)
	}
	return c.fromProof(ctx, log)
}

func (c *chainCheck) fromProof(ctx context.Context, log *remote.Server) (map[schema.History]record.Logged, error) {
	w, err := c.current(ctx, c.report, log, func(ctx context.Context) ([]byte, *proof.Heads, error) {
		data, err := log.HeadProof(ctx, c.histories)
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
	}, cmp.Or(c.opts.MaxAge, DefaultMaxAge))
	if err != nil {
		return nil, err
	}
	logged, err := w.heads.Check(w.Checkpoint, c.histories)
	if err != nil && !errors.Is(err, schema.ErrNewer) {
		return nil, verdictf(LogFault, "the log's head proof is false: %v", err)
	}
	return logged, err
}

// fromFile never moves the pin: a file can be handed over by anyone.
func (c *chainCheck) fromFile(ctx context.Context, file input.Source) (map[schema.History]record.Logged, error) {
	name := cmp.Or(file.Path, "the head proof")
	data, err := file.Bytes(proof.MaxHeadsSize)
	if err != nil {
		return nil, err
	}
	w := &view{}
	if w.heads, err = proof.ParseHeads(data); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if w.Checkpoint, err = c.open(c.report, []byte(w.heads.Checkpoint)); err != nil {
		return nil, fileError(name, err)
	}
	logged, err := w.heads.Check(w.Checkpoint, c.histories)
	switch {
	case errors.Is(err, proof.ErrNotCovered):
		return nil, fmt.Errorf("%s is the head proof of another history: %w", name, err)
	case errors.Is(err, schema.ErrNewer), errors.As(err, new(*rules.Violation)):
		return nil, err
	case err != nil:
		return nil, verdictf(Tampered, "the head proof %s does not verify, so it says nothing of %s: %v", file.Path, c.name, err)
	}

	pinned, err := c.readPin(w.Origin)
	if err != nil {
		return nil, err
	}
	held, err := c.askWitnesses(ctx, c.report, w.Origin)
	if err != nil {
		return nil, err
	}
	if err := w.checkAgainst(ctx, c.report, pinned, held); err != nil {
		return nil, err
	}
	return logged, c.checkAge(w.Checkpoint, cmp.Or(c.opts.MaxAge, DefaultMaxAge))
}

// fromScan is an audit that checks the signatures of these histories only.
func (c *chainCheck) fromScan(ctx context.Context, log *remote.Server) (map[schema.History]record.Logged, error) {
	w, err := c.current(ctx, c.report, log, checkpointOf(log), cmp.Or(c.opts.MaxAge, DefaultMaxAge))
	if err != nil {
		return nil, err
	}
	tree, err := w.tree(ctx)
	if err != nil {
		return nil, err
	}
	places, ids := map[schema.History]map[string]*record.Header{}, map[schema.Hash]bool{}
	for _, h := range c.histories {
		places[h] = map[string]*record.Header{}
		for _, rec := range c.records[h] {
			places[h][rec.Header().Place], ids[rec.Header().ID] = rec.Header(), true
		}
	}
	logged := map[schema.History]record.Logged{}
	c.displaced = map[schema.History]*record.Header{}
	scan := replay.Replay{
		Trust: func(leaf *schema.Leaf) bool { return places[leaf.History()] == nil },
		Each: func(e rules.Entry, rec record.Record) {
			h := e.Leaf.History()
			if places[h] == nil {
				return
			}
			found := logged[h]
			if found.Head = e.Leaf; !c.kind.Linked {
				found.IDs = append(found.IDs, e.Leaf.ID)
			}
			if logged[h] = found; c.displaced[h] == nil && !ids[e.Leaf.ID] {
				c.displaced[h] = places[h][rec.Header().Place]
			}
		},
	}
	return logged, scan.Run(ctx, tree)
}
