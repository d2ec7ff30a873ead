package verdict

import (
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/ledger"
)

// The functions here judge what only the check of a fleet meets: a history for which
// there is no file, and a file whose records form no history.

// OfAbsent returns the verdict on a logged history for which there is no file. It is nil if nobody owes one,
// because the history has no records but those of a theft that has been undone. The notes are never nil.
func OfAbsent(kind *record.Kind, h schema.History, log *replay.Snapshot) (*Notes, error) {
	c, err := NewCase(h.Subject, kind, &record.File{Named: []string{h.Subject}}, nil, "")
	if err != nil {
		return &Notes{}, err
	}
	standing, err := log.Answer(c.Question)
	if err != nil {
		return &Notes{}, err
	}
	found, notes, err := c.Against(standing)
	notes.Missing, notes.Unchecked = nil, 0 // They are about a file, as are the other caveats.
	notes.Caveats = slices.DeleteFunc(notes.Caveats, func(c Caveat) bool { return c.Code != Operator && c.Code != Revoked })
	if err != nil || !found.Status.Accuses() {
		return notes, err
	}
	absent := &statusError{
		status: Truncated,
		err:    fmt.Errorf("the log holds %s of this history, and no file has any", text.Count(log.Holding(h).Records, "record", "records")),
		advice: "Ask its owner for it. " + fetchCommand(kind, h) + " rebuilds it from the log.",
	}
	if found.erased {
		absent.advice = "Ask its owner for it. The operator has erased its content, so the log cannot rebuild it."
	}
	return notes, absent
}

// OfLoose returns the verdict on objects or statements that are sound in themselves, and that all name
// one history. Such records claim no completeness, so they are valid if they are logged.
func OfLoose(name string, records []record.Record, log *replay.Snapshot) error {
	logged := map[schema.Hash]bool{}
	for _, index := range log.Holding(records[0].Header().History).Indexes {
		n, err := log.Record(index)
		if err != nil {
			return err
		}
		logged[n.ID] = true
	}
	for _, r := range records {
		if h := r.Header(); !logged[h.ID] {
			return Errorf(Unanchored, "%s is not all in the log: the log lacks %s", name, h.Place)
		}
	}
	return nil
}

// Widen adds to a ledger's case what the rest of a fleet shows. A report that a key is compromised can hold
// for every actor, so the case asks for those too. And an actor's changes of key count as checked if they
// are among the records, which the user has given in other histories, and whose signatures hold.
func (c *Case) Widen(log *replay.Snapshot, records map[schema.History][]record.Record) {
	if c.Kind.Name != ledger.Name {
		return
	}
	for _, key := range c.Query.Keys {
		c.Query.Related = append(c.Query.Related, log.Reporters(key)...)
	}
	for _, h := range c.Query.Related {
		if _, own := c.Records[h]; !own && len(records[h]) > 0 {
			c.Records[h] = slices.Clone(records[h])
		}
	}
}
