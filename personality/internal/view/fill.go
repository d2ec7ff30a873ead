package view

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"example.com/pinlog/internal/core/rules"
)

// Fill catalogs the leaves that neither the store's catalog nor memory covers, until ctx ends. There
// are such leaves if an earlier version wrote the store, or if a standby lacks the rows that were
// written last. The log takes writes meanwhile, and look-ups that need the catalog return [ErrFilling].
// It goes on from where it was after a restart, and replicas may run it at the same time.
func (x *Index) Fill(ctx context.Context, logger *slog.Logger, latest func() *View) {
	for {
		var retry <-chan time.Time
		gap := x.catalog.gap
		if err := x.catalog.fill(ctx, logger, latest); err != nil && ctx.Err() == nil {
			logger.Warn("cannot fill the catalog; trying again", "error", err)
			retry, gap = time.After(retryAfter), nil
		}
		select {
		case <-ctx.Done():
			return
		case <-gap:
		case <-retry:
		}
	}
}

// fill returns once the store's catalog reaches the leaves that are in memory.
func (c *catalog) fill(ctx context.Context, logger *slog.Logger, latest func() *View) error {
	for filled := false; ; filled = true {
		v := latest()
		end := min(c.snapshot().from, v.Size())
		stored, err := c.store.CatalogSize(ctx)
		if err != nil {
			return err
		}
		if stored >= end {
			if filled {
				logger.Info("the catalog is complete")
			}
			return nil
		}
		if !filled {
			logger.Info("filling the catalog from the leaves; lists of histories and searches wait for that", "from", stored, "to", end)
		}
		missing, err := v.readSpan(ctx, stored, min(stored+flushLeaves, end))
		if err != nil {
			return err
		}
		if err := c.write(ctx, missing); err != nil {
			return err
		}
	}
}

// readSpan returns the postings of the leaves in [from, to).
func (v *View) readSpan(ctx context.Context, from, to uint64) (span, error) {
	s := span{from: from, to: to}
	err := rules.Walk(ctx, v.Tree, from, func(entries []rules.Entry) (err error) {
		for _, e := range entries {
			if e.Index == to {
				return errEnough
			}
			s.postings, err = AppendPostings(s.postings, e)
			if err != nil {
				return &rules.Violation{Index: e.Index, Err: err}
			}
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return s, err
}
