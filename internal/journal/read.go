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
	if s.chain.Size() > maxFile {
		return nil, fmt.Errorf("%s %w of %s", filepath.Join(dir, ChainFile), bounded.ErrTooLarge, text.Bytes(maxFile))
	}
	file, err := parseChain(s.chain, opts.MaxRecords)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", ChainFile, err)
	}
	file.Journal.Held = s.held
	file.Journal.Torn += s.torn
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
	chain    *io.SectionReader
	payloads *io.SectionReader
	torn     int // lines that have been left out of chain
	held     int
	files    []*os.File
}

// takeSnapshot measures the chain before the payloads. Writers go in the other order, so even
// without the lock every entry that it sees has its whole payload.
func takeSnapshot(dir string) (*snapshot, error) {
	defer lockForReading(dir)()
	s := &snapshot{}
	if err := s.take(dir); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *snapshot) take(dir string) (err error) {
	if s.chain, err = s.open(filepath.Join(dir, ChainFile)); err != nil {
		return err
	}
	if s.chain, s.torn, err = withoutTornLine(s.chain); err != nil { // A writer may cut that line off once the lock is gone.
		return fmt.Errorf("%s: %w", ChainFile, err)
	}
	held, err := readHeldLines(dir)
	if err != nil {
		return err
	}
	s.held = len(held)
	s.payloads, err = s.open(filepath.Join(dir, PayloadsFile))
	if errors.Is(err, fs.ErrNotExist) {
		s.payloads, err = sectionOf(nil), nil
	}
	return err
}

func (s *snapshot) open(path string) (*io.SectionReader, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	s.files = append(s.files, f)
	return measure(f)
}

func (s *snapshot) close() {
	for _, f := range s.files {
		_ = f.Close() // It was only read.
	}
}

// withoutTornLine returns a file up to its torn line, and how many of those it has. It leaves a file in UTF-16 as it is.
func withoutTornLine(file *io.SectionReader) (_ *io.SectionReader, torn int, _ error) {
	if isWide(file) {
		return file, 0, nil
	}
	last, err := lastLine(file)
	if err != nil || last == nil || !last.torn() {
		return file, 0, err
	}
	return io.NewSectionReader(file, 0, last.start), 1, nil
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
func parseChain(chain *io.SectionReader, maxRecords int) (_ *record.File, err error) {
	data := make([]byte, chain.Size())
	if _, err := io.ReadFull(chain, data); err != nil {
		return nil, err
	}
	if isWide(chain) {
		if data, err = text.Decode(data); err != nil {
			return nil, err
		}
	}
	intact, torn, err := withoutTornLine(sectionOf(data))
	if err != nil {
		return nil, err
	}
	data = data[:intact.Size()]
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
