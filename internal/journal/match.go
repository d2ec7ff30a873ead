package journal

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// A matcher sets the lines of the payloads' file against the entries. Each line names its entry, so their order does not matter.
type matcher struct {
	file  *record.File
	later map[uint64]bool // true for the seqs of entries that have been left out
	visit func(position int, line []byte)

	positions map[uint64]int      // of the entries, by seq
	awaited   map[schema.Hash]int // the positions of the entries, by their payloads' hashes
	found     map[int]bool        // the positions of the entries that have a line
}

func (m *matcher) match(payloads *io.SectionReader) error {
	if isWide(payloads) {
		data, err := bounded.ReadAll(payloads, maxFile)
		if err == nil {
			data, err = text.Decode(data)
		}
		if err != nil {
			return err
		}
		payloads = sectionOf(data)
	}
	m.positions, m.awaited, m.found = map[uint64]int{}, map[schema.Hash]int{}, map[int]bool{}
	for position, r := range m.file.Records {
		m.positions[r.Header().Link.Seq] = position
		m.awaited[r.Header().Link.Payload] = position
	}
	for l, err := range forwards(payloads, 0) {
		if err != nil {
			return err
		}
		if err := m.place(l); err != nil && m.file.Journal.Unreadable == nil {
			before, _ := io.ReadAll(io.NewSectionReader(payloads, 0, min(l.start, maxFile))) // It has just been read.
			m.file.Journal.Unreadable = fmt.Errorf("%s: line %d %w", PayloadsFile, text.LineAt(before, len(before)), err)
		}
	}
	m.file.Journal.Withheld = len(m.file.Records) - len(m.found)
	return nil
}

// place accounts for one line. An error completes a sentence about that line.
func (m *matcher) place(l line) error {
	notes := &m.file.Journal
	if position, ok := m.awaited[sha256.Sum256(l.text)]; ok {
		if m.found[position] {
			notes.Repeated++
		} else if m.visit != nil {
			m.visit(position, l.text)
		}
		m.found[position] = true
		return nil
	}
	seq, named := seqOf(l.text)
	position, hasEntry := m.positions[seq]
	switch {
	case l.torn():
		notes.Torn++
	case !utf8.Valid(l.text):
		return errors.New("is not UTF-8, perhaps a legacy code page; save the file as UTF-8")
	case !named:
		return errors.New(`is not a JSON object with a "seq", so it is no entry's payload; the file must have one payload on each line`)
	case hasEntry:
		m.found[position] = true
		notes.Changed = append(notes.Changed, m.file.Records[position].Header().ID)
	case !m.later[seq]:
		notes.Stray++
	}
	return nil
}
