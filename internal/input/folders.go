package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/journal"
)

// A Found is a source that the user has named, or that lies in a folder which they have named.
type Found struct {
	Source
	inFolder bool
	err      error // why it cannot be opened
}

// ErrPassedOver marks a file in a folder that holds no records.
var ErrPassedOver = errors.New("it holds no records")

// recordExtensions are those of the files in a folder that are taken for damaged if they cannot be read.
var recordExtensions = []string{".json", ".jsonl", ".ndjson", ".soul", ".cose"}

// Find returns some sources with each folder replaced by all that is below it, in the order of the names. A soul's
// directory counts as one source, and so do a journal's own files. It follows symbolic links, and returns nothing twice.
func Find(sources []Source) ([]Found, error) {
	f := &finder{seen: map[string]bool{}}
	for _, s := range sources {
		if s.Data != nil {
			f.found = append(f.found, Found{Source: s})
			continue
		}
		info, err := os.Stat(s.Path)
		if err != nil {
			return nil, err
		}
		if info.IsDir() || info.Mode().IsRegular() {
			f.add(Found{Source: s})
			continue
		}
		if s.Data, err = bounded.ReadFile(s.Path, MaxSize); err != nil { // A pipe can be read only once.
			return nil, err
		}
		f.found = append(f.found, Found{Source: s})
	}
	return f.found, nil
}

type finder struct {
	found []Found
	seen  map[string]bool // by absolute paths without links
}

func (f *finder) add(item Found) {
	target, info, err := resolve(item.Path)
	switch {
	case err != nil:
		item.err = err
	case f.seen[target]:
		return
	case info.IsDir() && !isSoul(item.Path):
		f.seen[target] = true
		f.addBelow(item)
		return
	case !info.IsDir() && !info.Mode().IsRegular(): // Opening it could block.
		item.err = fmt.Errorf("%w: it is not a regular file", ErrPassedOver)
	}
	f.seen[target] = true
	f.found = append(f.found, item)
}

func (f *finder) addBelow(folder Found) {
	entries, err := os.ReadDir(folder.Path)
	ignored := []string{".git"}
	if IsJournal(folder.Path) {
		ignored = append(ignored, journal.Files...)
	}
	if err != nil || IsJournal(folder.Path) {
		folder.err = err
		f.found = append(f.found, folder)
	}
	for _, entry := range entries {
		if slices.Contains(ignored, entry.Name()) {
			continue
		}
		item := Found{Source: folder.Source, inFolder: true}
		item.Path = filepath.Join(folder.Path, entry.Name())
		f.add(item)
	}
}

func resolve(path string) (target string, info os.FileInfo, err error) {
	if target, err = filepath.EvalSymlinks(path); err != nil {
		return "", nil, err
	}
	if target, err = filepath.Abs(target); err != nil {
		return "", nil, err
	}
	info, err = os.Stat(target)
	return target, info, err
}

// isSoul reports whether a directory is a soul's.
func isSoul(dir string) bool {
	return slices.ContainsFunc([]string{soulFile, soulFile + ".enc", chainFile, chainFile + ".enc"}, func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	})
}

// Read is [Read], but returns [ErrPassedOver] for a file in a folder that does not claim to hold records.
func (f Found) Read() (*Parsed, error) {
	if f.err != nil {
		return nil, f.err
	}
	optional := f.inFolder && !isSoul(f.Path) && !IsJournal(f.Path)
	named := slices.Contains(recordExtensions, strings.ToLower(filepath.Ext(f.Path)))
	isPayload := strings.HasPrefix(filepath.Base(f.Path), "sha256:") // Open-Cognition gives any bytes the extension .json.
	if optional && (isPayload || !named && !startsAsRecords(f.Path)) {
		return nil, ErrPassedOver
	}
	in, err := Read(f.Source)
	if err == nil {
		in.name = f.Name()
		return in, nil
	}
	fault, isFault := errors.AsType[*record.Fault](err)
	if optional && !errors.As(err, new(*os.PathError)) && (!named || isFault && fault.NoRecords) {
		return nil, fmt.Errorf("%w: %w", ErrPassedOver, err)
	}
	return nil, err
}

// startsAsRecords reports whether a file's first bytes could be those of records, or cannot be read. It spares reading a large file of another sort.
func startsAsRecords(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return true
	}
	defer file.Close() //nolint:errcheck // it was only read
	start, err := io.ReadAll(io.LimitReader(file, 4<<10))
	if err != nil || bytes.HasPrefix(start, []byte("PK")) {
		return true
	}
	const marksAndSpaces = "\x00\t\n\r \xbb\xbf\xef\xfe\xff" // in UTF-8 and UTF-16
	first := slices.IndexFunc(start, func(b byte) bool { return strings.IndexByte(marksAndSpaces, b) < 0 })
	if first >= 0 && (start[first] == '{' || start[first] == '[') {
		return true
	}
	return slices.ContainsFunc(kinds.All, func(kind *record.Kind) bool {
		sniffer, ok := kind.Format.(record.Sniffer)
		return ok && sniffer.Sniff(start)
	})
}
