package input

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
)

// An exportParser is a format whose files may name their records' payloads in place of holding them.
type exportParser interface {
	ParseExport(data []byte, opts record.Options, fetch func(storagePath string) ([]byte, error)) (*record.File, error)
}

// parse reads the source's data as records of a kind. If the source is a file, payloads that it leaves out come from its directory.
func (s Source) parse(kind *record.Kind, data []byte, opts record.Options) (*record.File, error) {
	parser, ok := kind.Format.(exportParser)
	if !ok || !s.IsPath() {
		return kind.Parse(data, opts)
	}
	files := &payloadFiles{dir: filepath.Dir(s.Path), room: MaxSize - len(data)}
	return parser.ParseExport(data, opts, files.fetch)
}

// payloadFiles reads the payloads that lie beside an export.
type payloadFiles struct {
	dir  string
	room int // what is left of the limit on an input
}

// fetch returns the file at a storage path below the directory or, failing that, the file of that name in the directory itself.
func (p *payloadFiles) fetch(storagePath string) ([]byte, error) {
	payload, err := p.read(storagePath)
	if errors.Is(err, fs.ErrNotExist) {
		payload, err = p.read(path.Base(storagePath))
	}
	place := filepath.Join(p.dir, storagePath)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, record.Faultf(record.Unusable, "no-payload",
			"it has no payload, and there is no file %s; copy the folder canonical from Open-Cognition's bucket to the export's directory", place)
	case errors.Is(err, bounded.ErrTooLarge):
		return nil, record.Faultf(record.TooLarge, "content-too-large",
			"its payload %s has over %d bytes; leave the object out, and log that file as a blob", place, record.MaxContent)
	case err != nil:
		return nil, fmt.Errorf("its payload must be a readable file within %s: %w", p.dir, err)
	case len(payload) > p.room:
		return nil, fmt.Errorf("the export and its payloads have over %s; split the export by lines", text.Bytes(MaxSize))
	}
	p.room -= len(payload)
	return payload, nil
}

// read follows no name or symbolic link out of the directory, and opens no pipe or device, which could block.
func (p *payloadFiles) read(name string) ([]byte, error) {
	root, err := os.OpenRoot(p.dir)
	if err != nil {
		return nil, err
	}
	defer root.Close() //nolint:errcheck // it was only read
	info, err := root.Stat(name)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	f, err := root.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	return bounded.ReadAll(f, record.MaxContent)
}
