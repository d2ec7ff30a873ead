package verdict

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// OfFile returns the caveats about all that a reader of a file would see, and that none of its records proves.
func OfFile(f *record.File) *Notes {
	notes := &Notes{}
	seen := make(map[schema.Hash]bool, len(f.Records))
	unsigned, uncheckable := 0, 0
	for _, rec := range f.Records {
		h := rec.Header()
		if h.Uncheckable() { // It has no id yet.
			uncheckable++
			continue
		}
		seen[h.ID] = true
		if !h.Signed() {
			unsigned++
		}
	}
	notes.Unsigned = f.Unsigned + unsigned
	AddCaveat(notes, Unsigned, f.Unsigned, "entry", "entries", "without a signature, left out of the check")
	AddCaveat(notes, Unsigned, unsigned, "record", "records", WithoutSignature)
	AddCaveat(notes, Duplicate, len(f.Records)-uncheckable-len(seen), "record", "records", "that the input repeats")
	AddCaveat(notes, Unchecked, uncheckable, "record", "records", "without the nonce or the key that the signature takes to check")
	AddCaveat(notes, Delegated, f.Delegated, "entry", "entries", ByAnotherActor)
	AddCaveat(notes, Backdated, f.Backdated, "entry", "entries", "dated over a minute before the previous entry, as when a clock is set back")
	if f.Alias != "" {
		AddCaveat(notes, Unchecked, 1, "DID", "DIDs", "in soul.json that is not the chain's, and that no signature makes the soul's own")
	}
	AddCaveat(notes, Unchecked, f.Loose, "record", "records", "with "+f.LoosePart)
	AddCaveat(notes, Unchecked, f.WithUnknown, "object", "objects", "with fields that no signature covers: "+unknownFields(f))
	noteJournal(notes, f.Journal)
	return notes
}

func unknownFields(f *record.File) string {
	const most = 5
	var names []string
	for _, name := range slices.Sorted(maps.Keys(f.Unknown)) {
		if f.Unknown[name] {
			names = append(names, fmt.Sprintf("%.40q", name))
		}
	}
	if len(names) > most {
		names = append(names[:most], "and others")
	}
	return strings.Join(names, ", ")
}

// LacksContent reports whether a record came as a hash, without the text that it is a hash of.
func LacksContent(rec record.Record) bool {
	return rec.Header().ContentHash != nil && rec.Content() == nil
}
