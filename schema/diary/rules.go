package diary

import (
	"fmt"
	"time"

	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/text"
	"example.com/pinlog/schema"
)

// Apply lets an author use an entry id once, and a signature once: the id is
// unsigned, so the same record could otherwise come back under another.
func (e *entry) Apply(_ *schema.Leaf, _ time.Time, state record.State) ([]byte, error) {
	for _, key := range []string{
		"entry " + e.header.History.Subject + " " + e.public.ID,
		"record " + e.header.ID.String(),
	} {
		taken, err := state.Get(key)
		if err != nil {
			return nil, err
		}
		if taken != nil {
			return nil, record.Faultf(record.Conflict, "frozen",
				"%s is already logged with other content or another signature; a correction needs an id of its own", e.header.Place)
		}
		state.Set(key, e.header.ID[:])
	}
	return nil, nil
}

// compare goes by record ids, in any order, since entries do not link to one another.
func compare(records []record.Record, logged record.Logged) (record.Comparison, error) {
	var c record.Comparison
	inFile := make(map[schema.Hash]bool, len(records))
	inLog := make(map[schema.Hash]bool, len(logged.IDs))
	for _, id := range logged.IDs {
		inLog[id] = true
	}
	for _, r := range records {
		id := r.Header().ID
		if inFile[id] = true; !inLog[id] {
			c.Unproven = append(c.Unproven, r)
		}
	}
	for _, id := range logged.IDs {
		if !inFile[id] {
			c.Missing = append(c.Missing, id)
		}
	}
	switch {
	case len(c.Missing) > 0:
		c.Outcome = record.Truncated
		c.Reason = fmt.Sprintf("it lacks %d of the %s that the log holds for this author",
			len(c.Missing), text.Count(len(logged.IDs), "entry", "entries"))
	case len(c.Unproven) > 0:
		c.Outcome = record.Ahead
		c.Reason = fmt.Sprintf("the log lacks %d of this author's %s, starting with %s",
			len(c.Unproven), text.Count(len(records), "signed entry", "signed entries"), c.Unproven[0].Header().Place)
	}
	return c, nil
}
