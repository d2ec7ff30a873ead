package diary

import (
	"errors"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

func (e *entry) Apply(*schema.Leaf, time.Time) (record.Applied, error) {
	return record.Applied{}, nil
}

// Admit lets an author use an entry id once, and a signature once: the id is
// unsigned, so the same record could otherwise come back under another.
func (e *entry) Admit(subject string, state record.State) error {
	idTaken, idErr := record.Claim(state, moltnet.EntryKey(subject, e.public.ID), e.header.ID[:])
	logged, loggedErr := record.Claim(state, moltnet.RecordKey(subject, e.header.ID), []byte(e.public.Type))
	shared, sharedErr := record.Claim(state, moltnet.AuthorKey(e.public.ID), []byte(subject))
	if shared { // by several authors, so a look-up must name one
		state.Set(moltnet.AuthorKey(e.public.ID), nil)
	}
	if err := errors.Join(idErr, loggedErr, sharedErr); err != nil || !idTaken && !logged {
		return err
	}
	return record.Faultf(record.Conflict, "frozen",
		"%s is already logged with other content or another signature; supersede it with an entry that has an id of its own", e.header.Place)
}

// Compare goes by record ids, in any order, since entries do not link to one another.
func (format) Compare(records []record.Record, logged *inquiry.Logged) (inquiry.Comparison, error) {
	c := inquiry.CompareSets(records, logged, "entry", "entries")
	c.IfTruncated = "If the author has a second diary, give the listings of all their diaries together. Otherwise restore a newer copy."
	return c, nil
}
