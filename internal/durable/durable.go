// Package durable writes files so that a crash leaves the old one or the new one, whole.
package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// WriteFile replaces a file in one step, and returns once that is on disk.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	return write(path, mode, writing(data), os.Rename)
}

// Stream is [WriteFile] for a file whose bytes fill writes. If that fails, the old file stays.
func Stream(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	return write(path, mode, fill, os.Rename)
}

func writing(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// CreateFile is [WriteFile] for a file that must not be replaced. If the file exists, the error is an [fs.ErrExist].
func CreateFile(path string, data []byte, mode fs.FileMode) error {
	return write(path, mode, writing(data), func(temporary, path string) error {
		if err := os.Link(temporary, path); err != nil {
			return err
		}
		return os.Remove(temporary)
	})
}

// write fills a temporary file, syncs it, and has move give it its name.
func write(path string, mode fs.FileMode, fill func(io.Writer) error, move func(temporary, path string) error) error {
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, ".tmp-*")
	if err != nil {
		if failed, ok := errors.AsType[*fs.PathError](err); ok {
			failed.Op, failed.Path = "write", path // the temporary name would mean nothing to the user
		}
		return err
	}
	if err = errors.Join(fill(f), f.Chmod(mode), f.Sync(), f.Close()); err == nil {
		err = move(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return SyncDir(dir)
}

// MkdirAll is [os.MkdirAll] with each new directory's name on disk.
func MkdirAll(dir string, mode fs.FileMode) error {
	dir = filepath.Clean(dir)
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return os.MkdirAll(dir, mode)
	}
	if err := MkdirAll(parent, 0o755); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, mode); err != nil {
		return err
	}
	return SyncDir(parent)
}

// SyncDir puts a directory's names on disk, where the system allows it.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
