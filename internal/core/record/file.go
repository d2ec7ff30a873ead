package record

import (
	"slices"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
)

// A File is one input, parsed. Besides its records, it has all that a reader of the
// input could see and that no record stands for, so that a verdict can account for it.
type File struct {
	Records []Record
	// Named is the subjects that the file names apart from Records. They are
	// compared with the log even when none of their records is left.
	Named    []string
	Unsigned int // entries skipped under Options.SkipUnsigned
	Omitted  int // entries that the file says are on other pages

	Skipped []Skipped // the same entries
	// Unknown has the fields that the kind does not know, and whether any of them holds a value.
	Unknown map[string]bool
	// WithUnknown is the number of JSON objects in which such a field holds a value.
	WithUnknown int
	// Loose is the number of records with a part that could be changed without changing
	// their id, and LoosePart says what part that is.
	Loose     int
	LoosePart string
	// Delegated and Backdated count a chain's entries that are by another actor, and those
	// that are dated before the entry which they follow.
	Delegated, Backdated int
	// Disowned is the first entry of a chain that has only delegated ones, or nil.
	Disowned *Header
	// Ambiguity, if set, says how the file could be read in a second way. A log can
	// still take its records, but a verifier gives it no verdict.
	Ambiguity error
}

// A Skipped is an entry without a signature, which may be a signed one that has lost it.
type Skipped struct {
	Header   *Header     // that it would have with a signature
	TextHash schema.Hash // of the text that it has
	Edited   bool        // that is not the hash which it states
}

// NoteUnknown adds to Unknown those of an object's fields that are not among the known.
func (f *File) NoteUnknown(object jsonin.Object, known []string) {
	holdsValue := false
	for name, value := range object.Others(known) {
		if f.Unknown == nil {
			f.Unknown = map[string]bool{}
		}
		filled := !value.Null() && !slices.Contains([]string{`""`, "[]", "{}"}, string(value))
		f.Unknown[name] = f.Unknown[name] || filled
		holdsValue = holdsValue || filled
	}
	if holdsValue {
		f.WithUnknown++
	}
}
