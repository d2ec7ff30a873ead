package journal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
	"unicode/utf8"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/jsonin"
)

// An Action is all that an entry and its payload are made from, but for their place in the chain.
type Action struct {
	Name    string
	Time    time.Time
	Payload Payload
}

// Hold saves an action that must not become an entry yet, and returns once it is on disk.
func (w *Writer) Hold(a Action) error {
	held, err := openFile(filepath.Join(w.dir, HeldFile))
	if err != nil {
		return err
	}
	start := fmt.Appendf(nil, `{"action":%s,"time":"%s",`, jsonin.AppendString(nil, a.Name), a.Time.UTC().Format(time.RFC3339Nano))
	return errors.Join(held.append([][]byte{a.Payload.appendMembers(start)}), held.Close(), durable.SyncDir(w.dir))
}

// HasHeld reports whether the journal has a file of held actions.
func (w *Writer) HasHeld() bool {
	_, err := os.Stat(filepath.Join(w.dir, HeldFile))
	return !errors.Is(err, os.ErrNotExist)
}

// Held returns the actions that are held, oldest first.
func (w *Writer) Held() ([]Action, error) {
	lines, err := readHeldLines(w.dir)
	if err != nil {
		return nil, err
	}
	actions := make([]Action, len(lines))
	for i, l := range lines {
		a := &actions[i]
		a.Name, _ = jsonin.Member(l, "action").Text()
		a.Payload = ParsePayload(l)
		if a.Time.UnmarshalJSON(jsonin.Member(l, "time")) != nil || !record.IsName(a.Name) || a.Payload.Data == nil || !utf8.Valid(l) {
			return nil, fmt.Errorf(`action %d in %s is not a JSON object in UTF-8 with an "action", a "time" and "data"; mend or remove its line`,
				i+1, filepath.Join(w.dir, HeldFile))
		}
	}
	return actions, nil
}

// Release forgets the held actions. Call it once they have been appended.
func (w *Writer) Release() error {
	if err := os.Remove(filepath.Join(w.dir, HeldFile)); err != nil {
		return err
	}
	return durable.SyncDir(w.dir)
}
