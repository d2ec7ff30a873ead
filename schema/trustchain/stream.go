package trustchain

import (
	"errors"
	"io"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
)

// A page ends after this many entries, or after this many bytes of JSON.
const pageEntries, pageBytes = 1000, 4 << 20

// errUnusual is for a file that Parse may accept, but that cannot be read in one pass.
var errUnusual = errors.New("it is not laid out as one chain.json with its did first, nor as bare entries")

// A streamer reads one file a page at a time.
type streamer struct {
	json *jsonin.Stream
	opts record.Options
	use  func(page []record.Record) error

	file     record.File // Its Records are the page that is being filled.
	assembly *assembly
	earlier  int // entries in the pages before
	bytes    int // in the page
}

// Stream implements [record.Streamer].
func (format) Stream(r io.Reader, wrapped bool, opts record.Options, use func(page []record.Record) error) (*record.File, error) {
	s := &streamer{json: jsonin.NewStream(r), opts: opts, use: use, assembly: newAssembly()}
	read := s.readBare
	if wrapped {
		read = s.readChain
	}
	if err := read(); err != nil {
		return nil, err
	}
	if err := s.endPage(); err != nil {
		return nil, err
	}
	s.assembly.finish(&s.file)
	return &s.file, nil
}

// readBare reads entries that stand by themselves or in arrays.
func (s *streamer) readBare() error {
	add := func(entry jsonin.Object) error {
		if entry.Get("entries") != nil {
			return errUnusual
		}
		return addEntry(&s.file, entry, "", record.Options{})
	}
	for {
		var err error
		if s.json.Take('[') {
			err = s.readArray(add)
		} else {
			err = s.readEntry(add)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// readChain reads a chain.json. It gathers all but the entries into a chain.json without any, and parses that as usual.
func (s *streamer) readChain() error {
	if !s.json.Take('{') {
		return errUnusual
	}
	var did string
	rest := []byte("{")
	for !s.json.Take('}') {
		name, err := s.json.Next()
		if err != nil {
			return err
		}
		value := jsonin.Value("[]")
		if text, _ := name.Text(); text == "entries" {
			err = s.readEntriesOf(did)
		} else {
			value, err = s.json.Next()
		}
		if err != nil {
			return err
		}
		if text, _ := name.Text(); text == "did" {
			did, _ = value.Text()
		}
		rest = append(append(append(append(rest, name...), ':'), value...), ',')
	}
	if _, err := s.json.Next(); !errors.Is(err, io.EOF) {
		return errUnusual
	}
	chain, err := jsonin.Value(slices.Concat(rest[:len(rest)-1], []byte("}"))).Object()
	if err != nil || chain.Get("seq") != nil {
		return errUnusual
	}
	return addChain(&s.file, chain, record.Options{})
}

// readEntriesOf reads the array of a chain.json. Its DID must be known by then, since that goes into the records' ids.
func (s *streamer) readEntriesOf(did string) error {
	if did == "" || !s.json.Take('[') {
		return errUnusual
	}
	return s.readArray(func(entry jsonin.Object) error { return addEntry(&s.file, entry, did, record.Options{}) })
}

// readArray reads the rest of an array of entries.
func (s *streamer) readArray(add func(entry jsonin.Object) error) error {
	for !s.json.Take(']') {
		if err := s.readEntry(add); err != nil {
			return err
		}
	}
	return nil
}

func (s *streamer) readEntry(add func(entry jsonin.Object) error) error {
	value, err := s.json.Next()
	if err != nil {
		return err
	}
	entry, err := value.Object()
	if err != nil {
		return err
	}
	if err := s.opts.Room(s.earlier + len(s.file.Records)); err != nil {
		return err
	}
	if err := add(entry); err != nil {
		return err
	}
	s.bytes += len(value)
	if len(s.file.Records) < pageEntries && s.bytes < pageBytes {
		return nil
	}
	return s.endPage()
}

func (s *streamer) endPage() error {
	page := s.file.Records
	for _, r := range page {
		s.assembly.add(r.(*entry))
	}
	s.file.Records, s.earlier, s.bytes = nil, s.earlier+len(page), 0
	return s.use(page)
}
