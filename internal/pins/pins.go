// Package pins keeps, for each log, the largest checkpoint that a verifier has accepted.
package pins

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/text"
)

// A Pin is one file, which holds a signed checkpoint.
type Pin struct{ Path string }

// For returns a log's pin. A suffix names another position in the same log, such as a watch's.
func For(dir, origin, suffix string) Pin {
	return Pin{filepath.Join(dir, fmt.Sprintf("%x%s", sha256.Sum256([]byte(origin)), suffix))}
}

// Lock waits until no other process may write the pin. The lock covers reading
// the pin, fetching a checkpoint and writing it, so that a run is never judged
// against a pin newer than its own checkpoint.
func (p Pin) Lock(ctx context.Context) (unlock func(), err error) {
	if err := durable.MkdirAll(filepath.Dir(p.Path), 0o700); err != nil {
		return nil, fmt.Errorf("cannot keep pins: %w", err)
	}
	lock := flock.New(p.Path + ".lock")
	if _, err := lock.TryLockContext(ctx, 10*time.Millisecond); err != nil {
		return nil, fmt.Errorf("cannot lock the pin: %w", err)
	}
	return func() { _ = lock.Close() }, nil // nothing was written to it, and the lock goes with the descriptor
}

// Read returns the pinned checkpoint, or nil if there is none. It needs no lock.
// A damaged pin is an error, never a fresh start.
func (p Pin) Read(trusted *policy.Policy, origin string) (*policy.Checkpoint, error) {
	data, err := bounded.ReadFile(p.Path, policy.MaxNoteSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the pin: %w", err)
	}
	data = text.Note(data)
	if string(data) == beginning {
		return nil, nil
	}
	c, err := trusted.OpenLog(data)
	if err == nil && c.Origin != origin {
		err = fmt.Errorf("it is a checkpoint of %s", c.Origin)
	}
	if err != nil {
		return nil, fmt.Errorf("the pin %s is damaged, or from an earlier log of this name: %s. "+
			"Removing it makes the verifier trust the log anew", p.Path, err.Error()) // not wrapped, lest it be taken for the log's fault
	}
	return c, nil
}

// beginning is a position before any checkpoint, which a watch must be able to remember.
const beginning = "beginning\n"

// Exists reports whether the pin has been written.
func (p Pin) Exists() bool {
	_, err := os.Stat(p.Path)
	return err == nil
}

// Write replaces the pin atomically; nil is the beginning of the log. The caller holds the lock.
func (p Pin) Write(c *policy.Checkpoint) error {
	data := []byte(beginning)
	if c != nil {
		data = c.Note
	}
	if err := durable.WriteFile(p.Path, data, 0o600); err != nil {
		return fmt.Errorf("cannot write the pin: %w", err)
	}
	return nil
}
