package journal

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/schema"
)

// Restore makes a directory the journal of some entries, which are a whole chain. The directory may be missing,
// or hold a journal that is behind. Such a journal keeps its held actions, and any payload that only it has.
// If it has an entry or a payload that would be lost, Restore changes nothing, and returns an error.
// It returns how many of the entries then have their payloads.
func Restore(dir string, entries []Entry) (withPayload int, _ error) {
	if err := makeRoom(dir); err != nil {
		return 0, err
	}
	unlock, err := lockForWriting(dir)
	if err != nil {
		return 0, err
	}
	defer unlock()
	if err := checkEntriesAreAmong(filepath.Join(dir, ChainFile), entries); err != nil {
		return 0, err
	}
	own, err := payloadsAmong(filepath.Join(dir, PayloadsFile), entries)
	if err != nil {
		return 0, err
	}
	var chain, payloads []byte
	for _, entry := range entries {
		chain = append(append(chain, entry.JSON(false)...), '\n')
		if entry.Payload == nil {
			entry.Payload = own[entry.Header().Link.Payload]
		}
		if entry.Payload != nil {
			payloads = append(append(payloads, entry.Payload...), '\n')
			withPayload++
		}
	}
	if err := durable.WriteFile(filepath.Join(dir, PayloadsFile), payloads, 0o600); err != nil {
		return 0, err
	}
	return withPayload, durable.WriteFile(filepath.Join(dir, ChainFile), chain, 0o600)
}

// makeRoom makes the directory, or returns an error if it has other files and no journal.
func makeRoom(dir string) error {
	present, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return durable.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return fmt.Errorf("a journal is a directory: %w", err)
	}
	if !Is(dir) && slices.ContainsFunc(present, func(e fs.DirEntry) bool { return !slices.Contains(Files, e.Name()) }) {
		return fmt.Errorf("%s is neither empty nor a journal; give another path", dir)
	}
	return nil
}

// readIfThere returns no data for a file that does not exist.
func readIfThere(path string) ([]byte, error) {
	data, err := bounded.ReadFile(path, maxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

// checkEntriesAreAmong returns an error if a chain's file has an entry that is not one of the logged.
func checkEntriesAreAmong(path string, logged []Entry) error {
	data, err := readIfThere(path)
	if err != nil {
		return err
	}
	own, err := parseChain(sectionOf(data), 0)
	if err != nil {
		return fmt.Errorf("%s cannot be read, and is left as it is; give another path: %w", path, err)
	}
	ids := map[schema.Hash]bool{}
	for _, entry := range logged {
		ids[entry.Header().ID] = true
	}
	for _, entry := range own.Records {
		switch h := entry.Header(); {
		case h.History != logged[0].Header().History:
			return fmt.Errorf("%s is the chain of %s, and is left as it is; give another path", path, h.History.Subject)
		case !ids[h.ID]:
			return fmt.Errorf("%s has a %s that the log lacks, and is left as it is; give another path", path, h.Place)
		}
	}
	return nil
}

// payloadsAmong returns the lines of a payloads' file by their hashes. It returns an error if one is of none of the logged entries.
func payloadsAmong(path string, logged []Entry) (map[schema.Hash][]byte, error) {
	data, err := readIfThere(path)
	if err != nil {
		return nil, err
	}
	lines := map[schema.Hash][]byte{}
	for _, entry := range logged {
		lines[entry.Header().Link.Payload] = nil
	}
	for l, err := range forwards(sectionOf(data), 0) {
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		hash := sha256.Sum256(l.text)
		if _, signed := lines[hash]; signed {
			lines[hash] = bytes.Clone(l.text)
		} else if !l.torn() {
			return nil, fmt.Errorf("%s has a line that is no logged entry's payload, and is left as it is; give another path", path)
		}
	}
	return lines, nil
}
