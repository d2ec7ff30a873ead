package diary

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/record"
)

// The functions here find the files in which a reader could see other entries than those
// that pinlog checks. Each returns nil for a file that has one reading.

// lookalike finds a field that MoltNet's command, which ignores case in names, would take for a known one.
func lookalike(file *record.File) error {
	for _, name := range slices.Sorted(maps.Keys(file.Unknown)) {
		for _, known := range slices.Concat(entryFields, listFields) {
			if name != known && strings.EqualFold(name, known) {
				return fmt.Errorf("its field %q differs only in case from %q, so programs could read it differently", name, known)
			}
		}
	}
	return nil
}

// relabelled finds one signed entry under two ids, which a reader would take for two entries.
func relabelled(records []record.Record) error {
	places := map[string]string{} // by record id, and by signature
	for _, r := range records {
		h := r.Header()
		names := []string{string(h.Signature)}
		if !h.Uncheckable() { // without their nonces, entries with the same text have the same id
			names = append(names, string(h.ID[:]))
		}
		for _, name := range names {
			if first, seen := places[name]; seen && first != h.Place && r.(*entry).flaw == nil {
				return fmt.Errorf("its %s and its %s have one signature, so it shows as two entries what was signed once", first, h.Place)
			}
			places[name] = h.Place
		}
	}
	return nil
}

// standIn finds an unsigned entry that a reader could take for a signed one. Ids are not signed, so
// any unsigned entry could be the text of a signed one that comes without its own.
func standIn(file *record.File) error {
	if len(file.Skipped) == 0 {
		return nil
	}
	unsigned := map[string]bool{}
	for _, skipped := range file.Skipped {
		unsigned[skipped.Header.Place] = true
	}
	for _, r := range file.Records {
		e := r.(*entry)
		if unsigned[e.header.Place] {
			return fmt.Errorf("it has %s both with a signature and without one, so a reader could take either; remove the unsigned copy", e.header.Place)
		}
		if e.text == nil {
			return fmt.Errorf("its %s is signed but has no text, and an unsigned entry could stand in for it; "+
				"give the entry with its text, or remove the unsigned entries", e.header.Place)
		}
	}
	return nil
}
