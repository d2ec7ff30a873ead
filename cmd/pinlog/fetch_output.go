package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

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

// checkLosesNothing returns an error if a path has anything but lines that data has too.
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
	const ends = ",\r\n" // The last entry of a chain.json gets a comma when the chain grows.
	kept := map[string]bool{"": true}
	for line := range bytes.Lines(data) {
		kept[string(bytes.TrimRight(line, ends))] = true
	}
	for line := range bytes.Lines(old) {
		if !kept[string(bytes.TrimRight(line, ends))] {
			return fmt.Errorf("%s is already there, and may hold something that the log lacks; give another path, or move it away", path)
		}
	}
	return nil
}
