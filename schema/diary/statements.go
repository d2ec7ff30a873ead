package diary

import (
	"errors"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
)

// Judge applies a statement by a diary's holder about its entries.
func (format) Judge(h *record.Header, state record.State) error {
	s := h.Statement
	refuse := func(code, problem string) error {
		return record.Faultf(record.Conflict, code, "%s %s", h.Place, problem)
	}
	entryType, err := state.Get(moltnet.RecordKey(s.Subject, s.Record))
	if err != nil {
		return err
	} else if entryType == nil {
		return refuse("unknown-record", "is about an entry that is not in this author's diary")
	}

	if s.Action == record.Retag {
		for _, name := range s.Changes {
			if !moltnet.Mutable(string(entryType), name) {
				return record.Faultf(record.Conflict, "frozen", "a signed %s entry's %s cannot change; supersede it with a new entry instead", entryType, name)
			}
			state.Set(moltnet.ChangedKey(s.Record, name), h.ID[:])
		}
		return nil
	}

	// Only a current entry can supersede, and it stops being current when it is superseded. So there is no cycle.
	logged, loggedErr := state.Get(moltnet.RecordKey(s.Subject, s.By))
	outdated, outdatedErr := state.Get(moltnet.SupersededKey(s.By))
	taken, takenErr := record.Claim(state, moltnet.SupersededKey(s.Record), s.By[:])
	switch err := errors.Join(loggedErr, outdatedErr, takenErr); {
	case err != nil:
		return err
	case logged == nil:
		return refuse("unknown-record", "names a new entry that is not in this author's diary; submit that first")
	case taken:
		return refuse("superseded", "is about an entry that is already superseded")
	case outdated != nil || s.By == s.Record:
		return refuse("superseded", "names a new entry that would not be current")
	}
	return nil
}
