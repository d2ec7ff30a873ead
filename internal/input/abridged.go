package input

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"math"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/pieces"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/internal/scratch"
	"example.com/pinlog/schema"
)

// LongSize is the size from which a file of chains is abridged. Only tests change it.
var LongSize int64 = 8 << 20

// startSize is how much of a long file is looked at to recognise it.
const startSize = 64 << 10

const copyLabel = "pinlog/entries"

// ReadAbridged is [Read] in memory that does not grow with the length of a trust chain. Of a long chain,
// the result's Records has only the entries that a [record.Abridger] keeps. The others have passed their
// checks, and wait in a temporary file. now is as in [record.Options]. The caller must call [Parsed.Close].
//
// It reads a file whole if it cannot stream it, for whatever reason. So every error is the one that Read gives.
func ReadAbridged(s Source, now time.Time) (*Parsed, error) {
	return readOneWay(s, &abridgement{now: now})
}

// An abridgement is the reading of one long chain. A nil one reads nothing.
type abridgement struct {
	now      time.Time
	abridger *record.Abridger
	copy     *scratch.File // has every entry, one page to a piece; nil unless a chain has been streamed
}

// A copiedEntry is an entry in the temporary file.
type copiedEntry struct {
	_       struct{} `cbor:",toarray"`
	Public  []byte
	Content []byte
}

// stream calls read, which passes a chain's pages to use. It returns the abridged file, or nil if anything fails.
func (a *abridgement) stream(read func(use journal.PageFunc) (*record.File, error)) *record.File {
	var err error
	a.copy, err = scratch.Create("pinlog-entries-")
	if err != nil {
		return nil
	}
	a.abridger = record.NewAbridger(a.now)
	w := pieces.NewWriter(a.copy, copyLabel)
	file, err := read(func(page []record.Record, keep []schema.Hash) error {
		a.abridger.Add(page, keep)
		copied := make([]copiedEntry, len(page))
		for i, r := range page {
			copied[i] = copiedEntry{Public: r.Public(), Content: r.Content()}
		}
		return pieces.Write(w, &copied)
	})
	if err != nil {
		a.close()
		return nil
	}
	a.abridger.Fill(file)
	return file
}

// streamJSON is stream for a file's JSON. wrapped says that it must be a chain.json.
func (a *abridgement) streamJSON(r io.Reader, wrapped bool) *record.File {
	return a.stream(func(use journal.PageFunc) (*record.File, error) {
		streamer := kinds.TrustChain.Format.(record.Streamer)
		return streamer.Stream(r, wrapped, record.Options{MaxRecords: maxRecords}, func(page []record.Record) error { return use(page, nil) })
	})
}

// readFile reads a source that is not a directory.
func (a *abridgement) readFile(s Source) (*Parsed, error) {
	content, release, err := s.content()
	if err != nil {
		return nil, err
	}
	defer release()
	if in, err := a.readLong(content, s.Password); in != nil || err != nil {
		return in, err
	}
	data := s.Data
	if data == nil {
		data = make([]byte, content.Size())
		if _, err := io.ReadFull(io.NewSectionReader(content, 0, content.Size()), data); err != nil {
			return nil, err
		}
	}
	return s.readData(data)
}

// readLong reads an archive, or a long file of trust chains. Otherwise it returns neither a result nor an error.
func (a *abridgement) readLong(content *io.SectionReader, password string) (*Parsed, error) {
	if content.Size() > MaxSize {
		return nil, nil
	}
	start, err := io.ReadAll(io.NewSectionReader(content, 0, startSize))
	switch {
	case err != nil:
		return nil, err
	case isArchive(start):
		return readSoulArchive(content, password, a)
	case content.Size() < LongSize || endsAsSoulArchive(content):
		return nil, nil
	}
	names := firstNames(start)
	if sniffed(start) != nil || claimedBy(func(name string) bool { return names[name] }) != kinds.TrustChain {
		return nil, nil
	}
	file := a.streamJSON(content, names["entries"])
	if file == nil {
		return nil, nil
	}
	// The first object may have more members than its start has shown.
	if claimedBy(func(name string) bool { _, unknown := file.Unknown[name]; return unknown || names[name] }) != kinds.TrustChain {
		a.close()
		return nil, nil
	}
	return &Parsed{File: *file, Kind: kinds.TrustChain}, nil
}

// firstNames returns the names that a file's start shows of its first object, which may stand in an array.
func firstNames(start []byte) map[string]bool {
	names := map[string]bool{}
	s := jsonin.NewStream(bytes.NewReader(start))
	s.Take('[')
	for inObject := s.Take('{'); inObject; {
		name, err := s.Next()
		if err != nil {
			break
		}
		text, _ := name.Text()
		names[text] = true
		_, err = s.Next()
		inObject = err == nil
	}
	return names
}

func sectionOf(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

func (a *abridgement) close() {
	if a != nil && a.copy != nil {
		a.copy.Discard()
		a.copy = nil
	}
}

// Close removes the temporary file of an abridged input. It does nothing to any other.
func (in *Parsed) Close() { in.long.close() }

// AllPages yields all of the input's records in order, whether or not it is abridged. An error is the last thing yielded.
func (in *Parsed) AllPages() iter.Seq2[[]record.Record, error] {
	return func(yield func([]record.Record, error) bool) {
		if in.Abridged == 0 {
			yield(in.Records, nil)
			return
		}
		saved := pieces.NewReader(io.NewSectionReader(in.long.copy, 0, math.MaxInt64), copyLabel)
		for read := 0; read < in.Len(); {
			page, err := readPage(saved)
			if err != nil {
				yield(nil, fmt.Errorf("its copy in the temporary directory: %w", err))
				return
			}
			read += len(page)
			if !yield(page, nil) {
				return
			}
		}
	}
}

func readPage(saved *pieces.Reader) ([]record.Record, error) {
	var copied []copiedEntry
	if err := pieces.Read(saved, &copied); err != nil {
		return nil, err
	}
	page := make([]record.Record, len(copied))
	for i, c := range copied {
		r, err := kinds.TrustChain.Open(c.Public)
		if err == nil && c.Content != nil {
			r, err = kinds.TrustChain.Format.(record.Restorer).Restore(r, c.Content)
		}
		if err != nil {
			return nil, err
		}
		page[i] = r
	}
	return page, nil
}

// Restore puts back into Records the entries that have been left out and are wanted.
func (in *Parsed) Restore(wanted func(*record.Header) bool) error {
	if in.Abridged == 0 {
		return nil
	}
	position := 0
	for page, err := range in.AllPages() {
		if err != nil {
			return err
		}
		for _, r := range page {
			if wanted(r.Header()) {
				in.long.abridger.Restore(position, r)
			}
			position++
		}
	}
	in.long.abridger.Fill(&in.File)
	return nil
}
