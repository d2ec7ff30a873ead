package ledger

import (
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/record"
	"example.com/pinlog/schema"
)

// review reads one actor's own history, and judges that actor's entries by it.
func review(own *record.Logged, revoked record.Revocations, records []record.Record, unlogged map[schema.Hash]bool) (found record.Findings) {
	var compromises []record.Noted
	for _, n := range own.Entries {
		switch p := &n.Record.(*entry).public; {
		case p.Change != nil:
			found.Changes = append(found.Changes, record.KeyChange{Noted: n, Key: p.Change.Next})
			if p.Change.Compromised {
				compromises = append(compromises, n)
			}
		case p.Endorsement != nil:
			found.Changes = append(found.Changes, record.KeyChange{Noted: n})
		}
	}
	if compromises == nil && len(revoked) == 0 {
		return found
	}
	handed := handedOn(own.Entries, compromises, revoked)
	for _, r := range records {
		e := r.(*entry)
		if why := e.doubt(compromises, handed, unlogged[e.header.ID]); why != "" {
			found.Suspects = append(found.Suspects, record.Suspicion{Header: &e.header, Why: why})
		}
	}
	return found
}

// doubt returns why e is suspect, or "". Its date is its signer's word, so what the log
// did not hold before the revocation is suspect whatever its date; the log takes none after.
func (e *entry) doubt(compromises []record.Noted, handed map[string]uint64, unlogged bool) string {
	if !e.public.signed() {
		return ""
	}
	ref, dated := keyRef(e.public.Key), max(e.public.Time, 0) // so that no date is earlier than a report can reach
	for _, n := range compromises {
		// The report of a compromise is not suspect for being signed with that key.
		if c := n.Record.(*entry).public.Change; c.Previous == ref && n.ID != e.header.ID && (unlogged || dated >= c.Since) {
			why := fmt.Sprintf("leaf %d revokes as compromised since %s", n.Index, instant(time.UnixMilli(c.Since)))
			if dated < c.Since {
				why += "; it is dated earlier, but was not logged before that leaf"
			}
			return why
		}
	}
	if index, ok := handed[ref]; ok {
		return fmt.Sprintf("came in by the rotation at leaf %d, itself signed by a compromised key", index)
	}
	return ""
}

// handedOn returns the keys that suspect rotations brought in, and that the operator has not since named.
func handedOn(entries, compromises []record.Noted, revoked record.Revocations) map[string]uint64 {
	handed := map[string]uint64{}
	for _, n := range entries {
		_, isRevoked := revoked.At(n.Key, n.Index)
		switch e := n.Record.(*entry); {
		case e.public.Change == nil:
		case e.public.Endorsement != nil:
			delete(handed, e.public.Change.Next)
		case isRevoked, e.doubt(notBy(e.public.Change.Next, compromises), handed, false) != "":
			handed[e.public.Change.Next] = n.Index
		}
	}
	return handed
}

// notBy leaves out a key's own reports, which cannot speak against the rotation that brought it in.
func notBy(ref string, reports []record.Noted) []record.Noted {
	return slices.DeleteFunc(slices.Clone(reports), func(n record.Noted) bool {
		p := &n.Record.(*entry).public
		return p.signed() && p.Endorsement == nil && keyRef(p.Key) == ref
	})
}
