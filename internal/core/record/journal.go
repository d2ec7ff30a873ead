package record

import (
	"cmp"
	"slices"

	"example.com/pinlog/schema"
)

// A Journal is what a recorder's journal holds besides its entries. It is zero for any other input.
type Journal struct {
	Changed  []schema.Hash // the ids of entries for which a payload's line has another hash than they sign
	Withheld int           // entries with no payload's line
	Repeated int           // lines that repeat an entry's payload
	Stray    int           // payloads' lines that name no entry
	Torn     int           // last lines that stop short
	Held     int           // actions that wait to become entries
	// Unreadable says what is wrong with the first line of the payloads that cannot be read as a payload. Evidence of a fault comes before it.
	Unreadable error
}

func (j *Journal) add(other Journal) {
	j.Changed = append(j.Changed, other.Changed...)
	j.Withheld += other.Withheld
	j.Repeated += other.Repeated
	j.Stray += other.Stray
	j.Torn += other.Torn
	j.Held += other.Held
	j.Unreadable = cmp.Or(j.Unreadable, other.Unreadable)
}

// changedPayload returns the fault of an entry whose payload has been changed, or nil.
func (f *File) changedPayload() *Fault {
	for _, id := range f.Journal.Changed {
		position := slices.IndexFunc(f.Records, func(r Record) bool { return r.Header().ID == id })
		if position >= 0 {
			place := f.Records[position].Header().Place
			return At(position, Faultf(Invalid, "payload-mismatch", "changed payload at %s: its line does not have the hash that the entry signs", place))
		}
	}
	return nil
}
