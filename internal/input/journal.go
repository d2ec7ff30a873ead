package input

import (
	"fmt"
	"os"
	"path/filepath"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/journal"
)

// IsJournal reports whether a path is the directory of a recorder's journal.
func IsJournal(dir string) bool { return journal.Is(dir) }

// readJournal reads a journal up to the entry with a seq, or with nil to its end. It abridges a long one unless long is nil.
func readJournal(dir string, through *uint64, long *abridgement) (*Parsed, error) {
	for _, name := range []string{soulFile, soulFile + ".enc", chainFile, "chain.json"} {
		if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
			return nil, fmt.Errorf("it holds both a journal's %s and a soul's %s, so programs could read it differently; move one of them out", journal.ChainFile, name)
		}
	}
	opts := journal.ReadOptions{MaxRecords: maxRecords, Through: through}
	var file *record.File
	info, err := os.Stat(filepath.Join(dir, journal.ChainFile))
	if long != nil && err == nil && info.Size() >= LongSize {
		file = long.stream(func(use journal.PageFunc) (*record.File, error) { return journal.Stream(dir, opts, use) })
	}
	if file == nil {
		file, err = journal.Read(dir, opts)
		if err != nil {
			return nil, err
		}
	}
	return &Parsed{File: *file, Kind: kinds.TrustChain, journal: dir, long: long}, nil
}

// IsJournal reports whether the input is one journal.
func (in *Parsed) IsJournal() bool { return in.journal != "" }

// GrownTo reads a journal again, as it was when the entry with a seq was its last. It returns nil
// unless the journal has grown since it was read. The input must be a journal. If it comes from
// [ReadAbridged], so does the result.
func (in *Parsed) GrownTo(seq uint64) *Parsed {
	var long *abridgement
	if in.long != nil {
		long = &abridgement{now: in.long.now}
	}
	grown, err := readJournal(in.journal, &seq, long)
	if err != nil || grown.checkOneClaim() != nil || grown.Len() <= in.Len() {
		long.close()
		return nil
	}
	return grown
}
