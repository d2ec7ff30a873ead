package writer

import (
	"context"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/sequencer"
)

func isErasure(r record.Record) bool {
	h := r.Header()
	return h.Statement != nil && h.Action == record.Erase
}

// awaitScrubs reports whether the store's files are free of all that the records erase. It waits for
// that for as long as a write waits for its quorum.
func (w *Writer) awaitScrubs(ctx context.Context, records []record.Record, placements []sequencer.Placement) (bool, error) {
	if !slices.ContainsFunc(records, isErasure) {
		return true, nil
	}
	if slices.ContainsFunc(placements, func(p sequencer.Placement) bool { return !p.Duplicate }) {
		w.Scrubber.Wake()
	}
	ctx, cancel := context.WithTimeout(ctx, w.QuorumWait)
	defer cancel()
	for i, r := range records {
		if !isErasure(r) {
			continue
		}
		scrubbed, err := w.Scrubber.Await(ctx, r.Header().Statement.Record, placements[i].Index)
		if err != nil || !scrubbed {
			return false, err
		}
	}
	return true, nil
}
