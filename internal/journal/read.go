package journal

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
)

// maxFile is the limit on a file that is read into memory. The payloads are not, unless they are in UTF-16.
const maxFile = 1 << 30

// ReadOptions say how much of a journal [Read] reads, and who wants its payloads.
type ReadOptions struct {
	// MaxRecords is the most entries that the journal may have. Zero is no limit.
	MaxRecords int
	// Through, if set, reads the journal as it was when the entry with that seq was its last.
	Through *uint64
	// Payload, if set, is called with each line that is an entry's payload, and that entry's position
	// in the file. It must not keep the line.
	Payload func(position int, line []byte)
}

// Read returns a journal's entries, with what it has found of their payloads in the field Journal. It checks
// no signature. The journal may be in use: the result is how it stood at one moment between two writes.
func Read(dir string, opts ReadOptions) (*record.File, error) {
	s, err := takeSnapshot(dir)
	if err != nil {
		return nil, err
	}
	defer s.close()
	file, err := parseChain(s.chain, opts.MaxRecords)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", ChainFile, err)
	}
	file.Journal.Held = s.held
	later := map[uint64]bool{}
	if opts.Through != nil {
		file.Records = slices.DeleteFunc(file.Records, func(r record.Record) bool {
			seq := r.Header().Link.Seq
			later[seq] = seq > *opts.Through
			return later[seq]
		})
	}
	m := &matcher{file: file, later: later, visit: opts.Payload}
	if err := m.match(s.payloads); err != nil {
		return nil, fmt.Errorf("%s: %w", PayloadsFile, err)
	}
	return file, nil
}

// A snapshot is a journal's files at one moment.
type snapshot struct {
	chain    []byte
	payloads *io.SectionReader
	held     int
	close    func()
}

// takeSnapshot reads the chain before it measures the payloads. Writers go in the other order, so even
// without the lock every entry that it sees has its whole payload.
func takeSnapshot(dir string) (*snapshot, error) {
	defer lockForReading(dir)()
	chain, err := bounded.ReadFile(filepath.Join(dir, ChainFile), maxFile)
	if err != nil {
		return nil, err
	}
	held, err := readHeldLines(dir)
	if err != nil {
		return nil, err
	}
	s := &snapshot{chain: chain, payloads: sectionOf(nil), held: len(held), close: func() {}}
	payloads, err := os.Open(filepath.Join(dir, PayloadsFile))
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err != nil {
		return nil, err
	}
	s.close = func() { _ = payloads.Close() } // It was only read.
	if s.payloads, err = measure(payloads); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func sectionOf(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// measure returns a file as far as it reaches now.
func measure(f *os.File) (*io.SectionReader, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(f, 0, info.Size()), nil
}

// readHeldLines returns the lines of the held actions, less a torn one.
func readHeldLines(dir string) (lines [][]byte, _ error) {
	data, err := readIfThere(filepath.Join(dir, HeldFile))
	if err != nil {
		return nil, err
	}
	for l, err := range forwards(sectionOf(data), 0) {
		if err != nil {
			return nil, fmt.Errorf("%s: %w", HeldFile, err)
		}
		if !l.torn() {
			lines = append(lines, bytes.Clone(l.text))
		}
	}
	return lines, nil
}

// parseChain reads the entries of a chain's file, which may be empty or end in a torn line.
func parseChain(data []byte, maxRecords int) (_ *record.File, err error) {
	if isWide(bytes.NewReader(data)) {
		if data, err = text.Decode(data); err != nil {
			return nil, err
		}
	}
	torn := 0
	last, err := lastLine(sectionOf(data))
	if err != nil {
		return nil, err
	}
	if last != nil && last.torn() {
		data, torn = data[:last.start], 1
	}
	file := &record.File{}
	if len(bytes.TrimSpace(trim(data))) > 0 {
		if file, err = kinds.TrustChain.Parse(data, record.Options{MaxRecords: maxRecords}); err != nil {
			return nil, err
		}
	}
	file.Journal.Torn = torn
	return file, nil
}

// lastLine returns nil for a file that has none.
func lastLine(file *io.SectionReader) (*line, error) {
	for l, err := range backwards(file) {
		return &l, err
	}
	return nil, nil
}
