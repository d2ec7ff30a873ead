package input

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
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

// ErrIgnored marks a file in a folder that belongs to an export and has no records: a payload, or the page after a list's last.
var ErrIgnored = errors.New("it is a part of an export that has no records")

// soulNames are those of a soul's own files and folders, which may also end in .enc.
var soulNames = []string{soulFile, "manifest.json", "state.json", "dna.md", "memory", "keys", path.Dir(chainFile)}

// recordExtensions are those of the files in a folder that are taken for damaged if they cannot be read.
var recordExtensions = []string{".json", ".jsonl", ".ndjson", ".soul", ".cose"}

// Find returns some sources with each folder replaced by all that is below it, in the order of the names, but for the paths
// to ignore. The own files of a soul or a journal count as one source. It follows symbolic links, and returns nothing twice.
func Find(sources []Source, ignore []string) ([]Found, error) {
	f := &finder{seen: map[string]bool{}, ignored: map[string]bool{}}
	for _, path := range ignore {
		if target, _, err := resolve(path); err == nil {
			f.ignored[target] = true
		}
	}
	for _, s := range sources {
		if !s.IsPath() {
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
	found         []Found
	seen, ignored map[string]bool // by absolute paths without links
}

func (f *finder) add(item Found) {
	target, info, err := resolve(item.Path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !namedAsRecords(item.Path):
		item.err = fmt.Errorf("%w: it is a link to nothing", ErrPassedOver)
	case err != nil:
		item.err = err
	case f.seen[target], item.inFolder && f.ignored[target]:
		return
	case info.IsDir():
		f.seen[target] = true
		f.addBelow(item)
		return
	case !info.Mode().IsRegular(): // Opening it could block.
		item.err = fmt.Errorf("%w: it is not a regular file", ErrPassedOver)
	}
	f.seen[target] = true
	f.found = append(f.found, item)
}

func (f *finder) addBelow(folder Found) {
	entries, err := os.ReadDir(folder.Path)
	var own []string // if the folder is itself a source
	switch {
	case IsJournal(folder.Path):
		own = journal.Files
	case isSoul(folder.Path):
		own = soulNames
	}
	if err != nil || own != nil {
		folder.err = err
		f.found = append(f.found, folder)
	}
	for _, entry := range entries {
		if entry.Name() == ".git" || slices.Contains(own, strings.TrimSuffix(entry.Name(), ".enc")) {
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

// namedAsRecords reports whether a file's name says that it holds records. macOS puts a file that starts with "._" beside each that it copies.
func namedAsRecords(path string) bool {
	name := filepath.Base(path)
	return slices.Contains(recordExtensions, strings.ToLower(filepath.Ext(name))) && !strings.HasPrefix(name, "._")
}

// Read is [Read], but returns [ErrPassedOver] or [ErrIgnored] for a file in a folder that does not claim to hold records.
func (f Found) Read() (*Parsed, error) {
	if f.err != nil {
		return nil, f.err
	}
	optional := f.inFolder && !isSoul(f.Path) && !IsJournal(f.Path)
	named := namedAsRecords(f.Path)
	if optional && strings.HasPrefix(filepath.Base(f.Path), "sha256:") { // Open-Cognition gives any bytes the extension .json.
		if hasHashInName(f.Path) {
			return nil, ErrIgnored
		}
		return nil, fmt.Errorf("%w: it is named as a payload, and does not have that hash", ErrPassedOver)
	}
	if optional && !named && !startsAsRecords(f.Path) {
		return nil, ErrPassedOver
	}
	in, err := Read(f.Source)
	fault, isFault := errors.AsType[*record.Fault](err)
	switch {
	case err == nil:
		in.name = f.Name()
		return in, nil
	case errors.Is(err, ErrEmptyList):
		return nil, ErrIgnored
	case optional && !errors.As(err, new(*os.PathError)) && (!named || isFault && fault.NoRecords):
		return nil, fmt.Errorf("%w: %w", ErrPassedOver, err)
	}
	return nil, err
}

// hasHashInName reports whether a file's name starts with the SHA-256 of its bytes.
func hasHashInName(path string) bool {
	data, err := bounded.ReadFile(path, record.MaxContent)
	return err == nil && strings.HasPrefix(filepath.Base(path), fmt.Sprintf("sha256:%x", sha256.Sum256(data)))
}

// Strings yields what stands between the quotation marks of a file, so that a damaged one still shows what it is about.
// It reports false, and yields nothing, for an archive and for a file that cannot be opened.
func (f Found) Strings() (_ iter.Seq[string], readable bool) {
	if f.Data == nil && IsJournal(f.Path) {
		f.Path = filepath.Join(f.Path, journal.ChainFile)
	}
	data, err := f.Bytes(MaxSize)
	if err != nil || bytes.HasPrefix(data, []byte("PK")) {
		return func(func(string) bool) {}, false
	}
	if decoded, err := text.Decode(data); err == nil {
		data = decoded
	}
	return strings.SplitSeq(string(data), `"`), true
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
