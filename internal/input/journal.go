package input

import (
	"fmt"
	"os"
	"path/filepath"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/journal"
)

// IsJournal reports whether a path is the directory of a recorder's journal.
func IsJournal(dir string) bool { return journal.Is(dir) }

// readJournal reads a journal up to the entry with a seq, or with nil to its end.
func readJournal(dir string, through *uint64) (*Parsed, error) {
	for _, name := range []string{soulFile, soulFile + ".enc", chainFile, "chain.json"} {
		if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
			return nil, fmt.Errorf("it holds both a journal's %s and a soul's %s, so programs could read it differently; move one of them out", journal.ChainFile, name)
		}
	}
	file, err := journal.Read(dir, journal.ReadOptions{MaxRecords: maxRecords, Through: through})
	if err != nil {
		return nil, err
	}
	return &Parsed{File: *file, Kind: kinds.TrustChain, journal: dir}, nil
}

// IsJournal reports whether the input is one journal.
func (in *Parsed) IsJournal() bool { return in.journal != "" }

// GrownTo reads a journal again, as it was when the entry with a seq was its last. It returns nil
// unless the journal has grown since it was read. The input must be a journal.
func (in *Parsed) GrownTo(seq uint64) *Parsed {
	grown, err := readJournal(in.journal, &seq)
	if err != nil || grown.checkOneClaim() != nil || len(grown.Records) <= len(in.Records) {
		return nil
	}
	return grown
}
