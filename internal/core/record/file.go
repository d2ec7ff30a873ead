package record

import (
	"bytes"
	"cmp"
	"slices"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
)

// A File is one input, parsed. Besides its records, it has all that a reader of the
// input could see and that no record stands for, so that a verdict can account for it.
type File struct {
	Records []Record
	// Abridged is how many more records the file has, which an [Abridger] has left out of Records.
	Abridged int
	// Named is the subjects that the file names apart from Records. They are
	// compared with the log even when none of their records is left.
	Named []string
	// Alias is a soul's DID, if it has records and its chain has another. The log must hold nothing under it.
	Alias    string
	Unsigned int // entries skipped under Options.SkipUnsigned
	Omitted  int // entries that the file says are on other pages

	Skipped []Skipped // the unsigned entries
	Pages   []Page    // from which Omitted is counted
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
	// Journal is what the input holds besides its entries, if it is a journal.
	Journal Journal
}

// Len returns how many records the file has.
func (f *File) Len() int { return len(f.Records) + f.Abridged }

// A Page is some items of a list whose length it states.
type Page struct {
	List  string   // which list, or "" if its items do not tell
	Total int      // of the whole list; 0 for items that stand on no page
	Items []string // their ids
}

// Append adds the contents of another file of the same kind. An [Assembler] must then see the result.
func (f *File) Append(other *File) {
	f.Records = append(f.Records, other.Records...)
	for _, subject := range other.Named {
		if !slices.Contains(f.Named, subject) {
			f.Named = append(f.Named, subject)
		}
	}
	f.Alias = cmp.Or(f.Alias, other.Alias)
	f.Unsigned += other.Unsigned
	f.Skipped = append(f.Skipped, other.Skipped...)
	f.Pages = append(f.Pages, other.Pages...)
	for name, filled := range other.Unknown {
		f.noteField(name, filled)
	}
	f.WithUnknown += other.WithUnknown
	f.Loose += other.Loose
	f.LoosePart = cmp.Or(f.LoosePart, other.LoosePart)
	f.Ambiguity = cmp.Or(f.Ambiguity, other.Ambiguity)
	f.Journal.add(other.Journal)
}

// A Skipped is an entry without a signature, which may be a signed one that has lost it.
type Skipped struct {
	Header     *Header       // that it would have with a signature
	TextHashes []schema.Hash // of the text that it has, in each form in which a text can be hashed
	Edited     bool          // the hash which it states is not one of those
}

// NoteUnknown adds to Unknown those of an object's fields that are not among the known.
func (f *File) NoteUnknown(object jsonin.Object, known []string) {
	holdsValue := false
	for name, value := range object.Others(known) {
		filled := !isEmpty(value)
		f.noteField(name, filled)
		holdsValue = holdsValue || filled
	}
	if holdsValue {
		f.WithUnknown++
	}
}

func (f *File) noteField(name string, filled bool) {
	if f.Unknown == nil {
		f.Unknown = map[string]bool{}
	}
	f.Unknown[name] = f.Unknown[name] || filled
}

// isEmpty reports whether a value is null, an empty string, or an array or object with nothing in it.
func isEmpty(v jsonin.Value) bool {
	if v.Null() || string(v) == `""` {
		return true
	}
	return (v[0] == '[' || v[0] == '{') && len(bytes.TrimSpace(v[1:len(v)-1])) == 0
}
