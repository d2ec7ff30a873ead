// Package datadir reads, writes and locks the files of a log's data directory, apart from the store.
package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"example.com/pinlog/internal/durable"
)

// The names of the files.
const (
	KeyFile    = "log.key"
	StoreFile  = "log.db"
	PolicyFile = "policy"
	WriteToken = "write.token"
	AdminToken = "admin.token"
	SignedFile = "last-signed"
	lockFile   = "lock"
)

// A Dir is the path of a data directory.
type Dir string

// Path returns the path of one of its files.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Has reports whether a file is there. One that cannot be looked at counts as there, so that nothing replaces it.
func (d Dir) Has(name string) bool {
	_, err := os.Lstat(d.Path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

// Write replaces one of its files.
func (d Dir) Write(name string, data []byte) error {
	mode := fs.FileMode(0o600)
	if name == PolicyFile {
		mode = 0o644
	}
	return durable.WriteFile(d.Path(name), data, mode)
}

// LockAlone creates the directory if need be, and keeps every other process from it until unlock.
func (d Dir) LockAlone() (unlock func() error, err error) { return d.lock((*flock.Flock).TryLock) }

// LockAsReplica is like LockAlone, but shares the directory with other replicas of a log in MySQL.
func (d Dir) LockAsReplica() (unlock func() error, err error) { return d.lock((*flock.Flock).TryRLock) }

func (d Dir) lock(try func(*flock.Flock) (bool, error)) (unlock func() error, err error) {
	if err := durable.MkdirAll(string(d), 0o755); err != nil {
		return nil, err
	}
	lock := flock.New(d.Path(lockFile))
	locked, err := try(lock)
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, fmt.Errorf("another pinlog is using %s; stop it first", d)
	}
	return lock.Close, nil
}
