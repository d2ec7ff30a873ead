package journal

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/durable"
)

// A Writer has a journal's lock, and appends to the journal. It is not safe for concurrent use.
type Writer struct {
	dir             string
	unlock          func()
	chain, payloads *file
}

// A file is one of a journal's, open for appending lines.
type file struct {
	*os.File
	end int64 // where the next line goes; whatever lies beyond it is left from a crash
}

// Lock takes a journal's lock, and opens its files. It makes those that are missing, but not the directory.
func Lock(dir string) (_ *Writer, err error) {
	w := &Writer{dir: dir}
	if w.unlock, err = lockForWriting(dir); err != nil {
		return nil, err
	}
	w.payloads, err = openFile(filepath.Join(dir, PayloadsFile))
	if err == nil {
		w.chain, err = openFile(filepath.Join(dir, ChainFile))
	}
	if err == nil && (w.chain.end == 0 || w.payloads.end == 0) {
		err = durable.SyncDir(dir)
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Unlock lets other writers in. After it, only [Writer.Entries] and [Writer.Close] may be called.
func (w *Writer) Unlock() {
	w.unlock()
	w.unlock = func() {}
}

// Close unlocks the journal, and closes its files.
func (w *Writer) Close() {
	w.Unlock()
	for _, f := range []*file{w.chain, w.payloads} {
		if f != nil {
			_ = f.Close() // All that was written to it has been synced.
		}
	}
}

func openFile(path string) (*file, error) {
	opened, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	f := &file{File: opened}
	if err := f.findEnd(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), opened.Close())
	}
	return f, nil
}

// findEnd sets the file's end before any torn line.
func (f *file) findEnd() error {
	whole, err := measure(f.File)
	if err != nil {
		return err
	}
	if isWide(whole) {
		return errors.New("it is saved as UTF-16, to which a recorder cannot add; save it as UTF-8")
	}
	last, err := lastLine(whole)
	f.end = whole.Size()
	if err == nil && last != nil && last.torn() {
		f.end = last.start
	}
	return err
}

func (f *file) lines() *io.SectionReader { return io.NewSectionReader(f, 0, f.end) }

// append removes what lies beyond the file's end, adds lines, and returns once the file is on disk.
func (f *file) append(lines [][]byte) error {
	var data []byte
	last := []byte{'\n'}
	if _, err := f.ReadAt(last[:min(f.end, 1)], max(f.end-1, 0)); err != nil {
		return err
	}
	if last[0] != '\n' {
		data = append(data, '\n')
	}
	for _, l := range lines {
		data = append(append(data, l...), '\n')
	}
	info, err := f.Stat()
	if err == nil && info.Size() > f.end {
		err = errors.Join(f.Truncate(f.end), f.Sync()) // so that no crash can mix the old bytes with the new
	}
	if err != nil {
		return err
	}
	if _, err := f.WriteAt(data, f.end); err != nil {
		return err
	}
	f.end += int64(len(data))
	return f.Sync()
}

// Last returns the journal's last entry, or nil if it has none.
func (w *Writer) Last() (*record.Header, error) {
	last, err := lastLine(w.chain.lines())
	if err != nil || last == nil {
		return nil, err
	}
	entry, err := parseEntry(last.text)
	if err == nil {
		err = entry.Verify()
	}
	if err != nil {
		return nil, fmt.Errorf("the last line of %s is not a sound entry: %w", w.chain.Name(), err)
	}
	return entry.Header(), nil
}

// HeaderOf returns what the line of an entry says. It checks no signature.
func HeaderOf(line []byte) (*record.Header, error) {
	entry, err := parseEntry(line)
	if err != nil {
		return nil, err
	}
	return entry.Header(), nil
}

func parseEntry(line []byte) (record.Record, error) {
	parsed, err := kinds.TrustChain.Parse(line, record.Options{})
	if err != nil {
		return nil, err
	}
	if len(parsed.Records) != 1 {
		return nil, fmt.Errorf("it holds %d entries, and a journal has one on each line", len(parsed.Records))
	}
	return parsed.Records[0], nil
}

// Identity returns the DID of a journal's first entry, or "" if it has none. It needs no lock, since that line never changes.
func Identity(dir string) (string, error) {
	f, err := os.Open(filepath.Join(dir, ChainFile))
	if errors.Is(err, os.ErrNotExist) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	defer f.Close() //nolint:errcheck // it was only read
	chain := &file{File: f}
	if err := chain.findEnd(); err != nil && !errors.Is(err, io.EOF) { // A repair may have shortened it meanwhile.
		return "", fmt.Errorf("%s: %w", f.Name(), err)
	}
	for first, err := range forwards(chain.lines(), 0) {
		if err != nil || first.torn() {
			return "", err
		}
		entry, err := parseEntry(first.text)
		if err != nil {
			return "", fmt.Errorf("the first line of %s is not an entry: %w", f.Name(), err)
		}
		return entry.Header().History.Subject, nil
	}
	return "", nil
}

// Surplus returns the number of lines at the end of the payloads that are for the seq next or a later one, and so have no entry.
// A crash leaves such lines, and so does cutting off the chain's end.
func (w *Writer) Surplus(next uint64) (lines int, _ error) {
	lines, _, err := w.surplus(next)
	return lines, err
}

func (w *Writer) surplus(next uint64) (lines int, start int64, _ error) {
	start = w.payloads.end
	for l, err := range backwards(w.payloads.lines()) {
		if err != nil {
			return 0, 0, fmt.Errorf("%s: %w", w.payloads.Name(), err)
		}
		if seq, named := seqOf(l.text); !named || seq < next {
			break
		}
		lines, start = lines+1, l.start
	}
	return lines, start, nil
}

// Append removes torn and surplus lines. It then adds entries, of which the first has the seq next, and their payloads'
// lines. The payloads reach the disk first, so that no crash leaves an entry without its payload. When it returns,
// the whole chain is on disk, with any entry whose writer was killed before it could sync.
func (w *Writer) Append(next uint64, entries, payloads [][]byte) (err error) {
	if _, w.payloads.end, err = w.surplus(next); err != nil {
		return err
	}
	if err := w.payloads.append(payloads); err != nil {
		return err
	}
	return w.chain.append(entries)
}
