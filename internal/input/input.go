// Package input reads what a user gives as INPUT, and recognises it by its content.
package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
)

// MaxSize is the limit on an input, and on what one archive member unpacks to:
// about 1.8 million chain entries.
const MaxSize = 1 << 30

// maxRecords is more than that many bytes of real records can hold.
const maxRecords = 4_000_000

// A Source says where an input is. It mirrors verifier.Input.
type Source struct {
	Path            string
	Data            []byte
	Reader          io.Reader
	Password        string
	SigningRequests []byte
}

// Name returns what messages call the input.
func (s Source) Name() string { return cmp.Or(s.Path, "the input") }

// IsPath reports whether the input is the file or directory at Path.
func (s Source) IsPath() bool { return s.Data == nil && s.Reader == nil }

// Bytes returns Data, or else what Reader has, or else the file at Path.
func (s Source) Bytes(limit int64) ([]byte, error) {
	switch {
	case s.Data == nil && s.Reader != nil:
		return bounded.ReadAll(s.Reader, limit)
	case s.Data != nil || s.Path == "":
		return s.Data, nil
	}
	return bounded.ReadFile(s.Path, limit)
}

// Parsed is what a source holds. Nothing in it has been checked.
type Parsed struct {
	record.File
	Kind     *record.Kind
	SoulName string // from soul.json, where there is one

	name    string                   // of its source, if it is one of several
	origins map[record.Record]origin // if it is several
	journal string                   // its directory, if it is one journal
	long    *abridgement             // nil unless it comes from ReadAbridged
}

// Name returns what messages call an input that is one of several.
func (in *Parsed) Name() string { return in.name }

// Read parses an input, leaving out its unsigned entries. What is wrong with its
// content is a [*record.Fault]. It refuses an input that two kinds could claim.
func Read(s Source) (*Parsed, error) { return readOneWay(s, nil) }

// readOneWay is Read, and abridges a long chain unless long is nil.
func readOneWay(s Source, long *abridgement) (*Parsed, error) {
	in, err := read(s, long)
	if err != nil {
		long.close()
		return nil, err
	}
	if err := in.checkOneClaim(); err != nil {
		long.close()
		return nil, record.At(-1, err)
	}
	in.long = long
	return in, nil
}

// checkOneClaim refuses a field that the input's kind does not read, and by which
// any kind knows its records. Some program would find records there that pinlog has not checked.
func (in *Parsed) checkOneClaim() error {
	for _, name := range slices.Sorted(maps.Keys(in.Unknown)) {
		for _, kind := range kinds.All {
			if kind.Claims(func(field string) bool { return field == name }) {
				return fmt.Errorf("it reads as records of the kind %s, but also has the field %q, in which a reader of the kind %s "+
					"would look for others; remove that field, or give each kind in a file of its own", in.Kind.Name, name, kind.Name)
			}
		}
	}
	return nil
}

func read(s Source, long *abridgement) (*Parsed, error) {
	if s.IsPath() && s.Path != "" && IsJournal(s.Path) {
		return readJournal(s.Path, nil, long)
	}
	if info, err := os.Stat(s.Path); s.IsPath() && err == nil && info.IsDir() {
		return readSoulDir(s.Path, s.Password, long)
	}
	if long != nil {
		return long.readFile(s)
	}
	data, err := s.Bytes(MaxSize)
	if err != nil {
		return nil, err
	}
	return s.readData(data)
}

// readData parses the bytes of a source that is one file. It abridges nothing.
func (s Source) readData(data []byte) (*Parsed, error) {
	if isArchive(data) {
		return readSoulArchive(sectionOf(data), s.Password, nil)
	}
	if endsAsSoulArchive(sectionOf(data)) {
		return nil, errors.New("it does not start as a zip archive, but ends as one that holds a soul, so programs could read it differently")
	}
	kind, err := recognise(data)
	if errors.Is(err, ErrEmptyList) {
		return nil, err
	}
	if err != nil {
		return nil, record.At(-1, err)
	}
	file, err := s.parse(kind, data, record.Options{MaxRecords: maxRecords, SigningRequests: s.SigningRequests, SkipUnsigned: true, Respelled: true})
	if err != nil {
		return nil, cmp.Or(mixed(data, kind), err)
	}
	return &Parsed{File: *file, Kind: kind}, nil
}

func isArchive(start []byte) bool { return bytes.HasPrefix(start, []byte("PK")) }

// sniffed returns the kind of a file that is not JSON, or nil.
func sniffed(data []byte) *record.Kind {
	for _, kind := range kinds.All {
		if sniffer, ok := kind.Format.(record.Sniffer); ok && sniffer.Sniff(data) {
			return kind
		}
	}
	return nil
}

func recognise(data []byte) (*record.Kind, error) {
	if kind := sniffed(data); kind != nil {
		return kind, nil
	}
	for first, err := range jsonin.Objects(data) {
		if err != nil {
			return nil, err
		}
		kind, err := claimant(first)
		if err != nil {
			return nil, cmp.Or(headed(data), err)
		}
		return kind, nil
	}
	return nil, ErrEmptyList
}

// headed explains a file whose records come after something else, such as a tool's header. It looks only at the start.
func headed(data []byte) error {
	position := 0
	for object, err := range jsonin.Objects(data) {
		position++
		if err != nil || position > 100 {
			break
		}
		if kind, _ := claimant(object); kind != nil {
			return fmt.Errorf("its JSON object %d is a record of the kind %s, but the first is no record; remove what stands before the records", position, kind.Name)
		}
	}
	return nil
}

// ErrEmptyList marks a source that is an empty JSON array, as the page after a listing's last is.
var ErrEmptyList error = record.NotRecords("it is an empty list, which names no identity")

// mixed explains a file that fails because it holds several kinds, as objects with their references would.
func mixed(data []byte, kind *record.Kind) error {
	position := 0
	for object, err := range jsonin.Objects(data) {
		if err != nil {
			break
		}
		if other, _ := claimant(object); other != nil && other != kind {
			return record.At(position, fmt.Errorf("record %d is of the kind %s, and the first is of the kind %s; give each kind in a file of its own", position+1, other.Name, kind.Name))
		}
		position++
	}
	return nil
}

// claimedBy returns the first kind that claims an object with some fields, or nil.
func claimedBy(has func(field string) bool) *record.Kind {
	for _, kind := range kinds.All {
		if kind.Claims(has) {
			return kind
		}
	}
	return nil
}

func claimant(first jsonin.Object) (*record.Kind, error) {
	has := func(field string) bool { return first.Get(field) != nil }
	if kind := claimedBy(has); kind != nil {
		return kind, nil
	}
	if has("identity") || has("soul_id") {
		return nil, record.NotRecords("it is one file of a soul; give the soul's directory or archive")
	}
	return nil, record.NotRecords("it is JSON, but not records of any kind that pinlog knows")
}

// ReadChecked is [Read] followed by the check of the records' signatures and order. Its errors name the source.
func ReadChecked(source Source) (*Parsed, error) {
	in, err := Read(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source.Name(), err)
	}
	if fault := in.Kind.Check(&in.File, record.Options{}); fault != nil {
		return nil, fmt.Errorf("%s: %w", source.Name(), fault)
	}
	if err := in.Journal.Unreadable; err != nil {
		return nil, fmt.Errorf("%s: %w", source.Name(), err)
	}
	return in, nil
}
