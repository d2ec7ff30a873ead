package inquiry

import (
	"fmt"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// CompareSets is Comparer.Compare for records that do not follow one another: it goes by
// their ids, in any order. One and many are what its reasons call them.
func CompareSets(records []record.Record, logged *Logged, one, many string) Comparison {
	var c Comparison
	inFile := make(map[schema.Hash]bool, len(records))
	inLog := make(map[schema.Hash]bool, len(logged.IDs))
	for _, id := range logged.IDs {
		inLog[id] = true
	}
	for _, r := range records {
		id := r.Header().ID
		inFile[id] = true
		if !inLog[id] {
			c.Unproven = append(c.Unproven, r)
		}
	}
	for _, id := range logged.IDs {
		if !inFile[id] && logged.Demands(id) {
			c.Missing = append(c.Missing, id)
		}
	}
	switch {
	case len(c.Missing) > 0:
		c.Outcome = Truncated
		c.Reason = fmt.Sprintf("it lacks %d of the %s that the log holds for this author",
			len(c.Missing), text.Count(len(logged.IDs), one, many))
	case len(c.Unproven) > 0:
		c.Outcome = Ahead
		c.Reason = fmt.Sprintf("the log lacks %d of this author's %s, starting with %s",
			len(c.Unproven), text.Count(len(records), "signed "+one, "signed "+many), c.Unproven[0].Header().Place)
	}
	return c
}
