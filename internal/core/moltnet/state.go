package moltnet

import (
	"slices"

	"example.com/pinlog/schema"
)

// Mutable reports whether a signed entry of a type may still change its "tags" or its "importance".
func Mutable(entryType, field string) bool {
	return slices.Contains(map[string][]string{
		"semantic":   {"tags", "importance"},
		"procedural": {"tags", "importance"},
		"reflection": {"tags"},
	}[entryType], field)
}

// EntryKey is where the diary's rule state holds the record id of an author's entry.
func EntryKey(subject, id string) string { return "entry " + subject + " " + id }

// AuthorKey holds the one author who has used an entry id, and is empty if several have.
func AuthorKey(id string) string { return "author " + id }

// RecordKey holds the type of an author's record.
func RecordKey(subject string, id schema.Hash) string { return "record " + subject + " " + id.String() }

// SupersededKey holds the id of the record that supersedes another.
func SupersededKey(id schema.Hash) string { return "superseded " + id.String() }

// ChangedKey holds the id of the latest statement that has changed a field of a record.
func ChangedKey(id schema.Hash, field string) string { return field + " " + id.String() }
