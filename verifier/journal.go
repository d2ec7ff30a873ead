package verifier

import (
	"context"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/verdict"
)

// followJournal reads a journal again if it seems to be truncated, since a recorder may have added to it
// while the log was being asked. A recorder writes an entry before it sends it, so an honest journal
// now reaches the logged head. The verdict is then on the journal as it stood at that entry.
// It returns the answer to go on with.
func (c *chainCheck) followJournal(ctx context.Context, standing inquiry.Standing) (inquiry.Standing, error) {
	if !c.parsed.IsJournal() {
		return standing, nil
	}
	found, notes, _ := c.input.Against(standing) // The caller meets any error again.
	if found.Status != verdict.Truncated || notes.LoggedSeq == nil {
		return standing, nil
	}
	grown := c.parsed.GrownTo(*notes.LoggedSeq)
	if grown == nil {
		return standing, nil
	}
	c.parsed.Close()
	asked := c.input.Query.Histories[0] // It must still be that history.
	if err := c.open(grown, []string{asked.Kind + ":" + asked.Subject}); err != nil {
		return standing, err
	}
	return c.restoreFor(ctx, standing)
}
