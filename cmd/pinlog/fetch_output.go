package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/input"
)

// deliver writes a history to a file or to standard output, and says so.
func deliver(cmd *cobra.Command, out string, f *client.Fetched) error {
	if out == "-" {
		if _, err := cmd.OutOrStdout().Write(f.Data); err != nil {
			return err
		}
		return printFetched(cmd.ErrOrStderr(), "standard output", f, 0)
	}
	if err := saveFetched(out, f.Data, f.WithContent > 0); err != nil {
		return err
	}
	return printFetched(cmd.OutOrStdout(), out, f, 0)
}

// deliverChain is [deliver] for a trust chain, which may become a journal.
func deliverChain(cmd *cobra.Command, out string, f *client.Fetched) error {
	if !wantsJournal(out, f) {
		f.WithContent, f.Unreadable, f.Erased, f.Absent = 0, 0, 0, 0 // They count payloads, for which a file has no room.
		if strings.EqualFold(filepath.Ext(out), ".jsonl") {
			f.Data = entryLines(f.Data)
		}
		return deliver(cmd, out, f)
	}
	withPayload, err := f.SaveJournal(out)
	if err != nil {
		return err
	}
	return printFetched(cmd.OutOrStdout(), out, f, withPayload-f.WithContent)
}

// namesFile reports whether --out is clearly not meant for a journal.
func namesFile(out string) bool {
	if info, err := os.Stat(out); err == nil && out != "-" {
		return !info.IsDir()
	}
	extension := strings.ToLower(filepath.Ext(out))
	return out == "-" || extension == ".json" || extension == ".jsonl"
}

// wantsJournal reports whether --out is a directory, or the chain looks like a recorder's.
func wantsJournal(out string, f *client.Fetched) bool {
	if namesFile(out) {
		return false
	}
	_, err := os.Stat(out)
	return err == nil || os.IsPathSeparator(out[len(out)-1]) || f.WithContent+f.Erased > 0 || strings.HasPrefix(f.Subject, "did:key:")
}

// entryLines returns the entries of a chain.json as JSON Lines.
func entryLines(chain []byte) (lines []byte) {
	for entry := range jsonin.Member(chain, "entries").Elements() {
		lines = append(append(lines, entry...), '\n')
	}
	return lines
}

// saveFetched writes a file, unless that would lose anything. A file with private content is for its owner only.
func saveFetched(path string, data []byte, private bool) error {
	if err := checkLosesNothing(path, data); err != nil {
		return err
	}
	if private {
		return durable.WriteFile(path, data, 0o600)
	}
	return durable.WriteFile(path, data, 0o644)
}

// checkLosesNothing returns an error if a path has anything that data lacks.
func checkLosesNothing(path string, data []byte) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is already there, and is not a regular file; give another path", path)
	}
	old, err := bounded.ReadFile(path, input.MaxSize)
	if err != nil {
		return err
	}
	had, isJSON := jsonValues(old)
	has, _ := jsonValues(data)
	if !isJSON || !within(had, has) {
		return fmt.Errorf("%s is already there, and may hold something that the log lacks; give another path, or move it away", path)
	}
	return nil
}

// jsonValues returns the values in a file, and reports whether it has nothing else.
func jsonValues(data []byte) (values []any, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	for {
		var value any
		if err := decoder.Decode(&value); err != nil {
			return values, errors.Is(err, io.EOF) && utf8.Valid(data)
		}
		values = append(values, value)
	}
}

// within reports whether a JSON value has nothing that another lacks. The other may have more members and more elements.
func within(part, whole any) bool {
	switch part := part.(type) {
	case nil:
		return true
	case map[string]any:
		members, isObject := whole.(map[string]any)
		for name, value := range part {
			if !within(value, members[name]) {
				return false
			}
		}
		return isObject
	case []any:
		elements, isArray := whole.([]any)
		for _, element := range elements {
			if len(part) > 0 && within(part[0], element) {
				part = part[1:]
			}
		}
		return isArray && len(part) == 0
	}
	return part == whole
}
