package verifier

import (
	"context"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/schema"
)

// restoreFor puts back into an abridged chain the entries that are needed to compare it with the
// log's answer. It returns the answer to go on with.
func (c *chainCheck) restoreFor(ctx context.Context, standing inquiry.Standing) (inquiry.Standing, error) {
	if c.parsed.Abridged == 0 {
		return standing, nil
	}
	if err := c.restore(verdict.Wanted(standing, &c.parsed.File)); err != nil {
		return standing, err
	}
	// Two verdicts take every entry: one that lists the suspects, and one in which a scan finds where a fork
	// begins. Neither can be missed, because the last entry of a run is kept, and is suspect or forked if any is.
	found, notes, _ := c.input.Against(standing) // The caller meets any error again.
	scannedFork := standing.Scanned && found.Status == verdict.Forked
	if !scannedFork && !hasAny(c.parsed.Records, notes.Suspects) {
		return standing, nil
	}
	if err := c.restore(func(*record.Header) bool { return true }); err != nil || !standing.Scanned {
		return standing, err
	}
	return c.scan(ctx) // A scan notes the indexes of only those entries that it is asked about.
}

func (c *chainCheck) restore(wanted func(*record.Header) bool) error {
	if wanted == nil {
		return nil
	}
	if err := c.parsed.Restore(wanted); err != nil {
		return verdict.OfInput(c.name, err)
	}
	_, c.input.Records = inquiry.QueryFor(c.parsed.Kind, &c.parsed.File)
	c.Question = c.input.Question
	return nil
}

func hasAny(records []record.Record, ids []schema.Hash) bool {
	return slices.ContainsFunc(records, func(r record.Record) bool { return slices.Contains(ids, r.Header().ID) })
}
