// Package journal is the file format in which a recorder keeps an agent's actions. The section
// "Journals" of docs/formats.md specifies it, so that recorders in other languages can share a journal.
//
// A journal is a directory with these files:
//
//	chain.jsonl     one trust-chain entry on each line
//	payloads.jsonl  one [Payload] for each entry, whose payload_hash is the SHA-256 of that line
//	held.jsonl      actions that wait to become entries; it exists only while there are some
//	lock            an empty file, which a writer locks
//
// [Read] reads a whole journal and sets the payloads against the entries. A [Writer]
// appends to one, and looks only at the ends of its files.
package journal

import (
	"os"
	"path/filepath"
)

// The names of a journal's files.
const (
	ChainFile    = "chain.jsonl"
	PayloadsFile = "payloads.jsonl"
	HeldFile     = "held.jsonl"
	LockFile     = "lock"
)

// Files has the names of all of a journal's files.
var Files = []string{ChainFile, PayloadsFile, HeldFile, LockFile}

// Is reports whether a path is a journal's directory.
func Is(dir string) bool {
	info, err := os.Stat(filepath.Join(dir, ChainFile))
	return err == nil && !info.IsDir()
}
