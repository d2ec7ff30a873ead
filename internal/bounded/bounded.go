// Package bounded reads files and streams that may be larger than the reader wants to hold.
package bounded

import (
	"errors"
	"fmt"
	"io"
	"os"

	"example.com/pinlog/internal/encoding/text"
)

// ErrTooLarge marks a read that went past its limit.
var ErrTooLarge = errors.New("is over the limit")

// ReadAll reads r to its end, and returns [ErrTooLarge] if that is more than limit bytes.
func ReadAll(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if int64(len(data)) > limit {
		return nil, tooLarge(limit)
	}
	return data, err
}

// Copy is [io.Copy] with the limit of [ReadAll].
func Copy(w io.Writer, r io.Reader, limit int64) (int64, error) {
	n, err := io.Copy(w, io.LimitReader(r, limit+1))
	if n > limit {
		return n, tooLarge(limit)
	}
	return n, err
}

func tooLarge(limit int64) error { return fmt.Errorf("%w of %s", ErrTooLarge, text.Bytes(limit)) }

// Open opens a file and returns its size, unless that is more than limit bytes. The size of a pipe or a device is 0.
func Open(path string, limit int64) (_ *os.File, size int64, _ error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		size = info.Size()
	}
	if size > limit {
		return nil, 0, errors.Join(fmt.Errorf("%s %w", path, tooLarge(limit)), f.Close())
	}
	return f, size, nil
}

// ReadFile is [ReadAll] for a file. Its errors name the path.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, _, err := Open(path, limit)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	data, err := ReadAll(f, limit)
	if errors.Is(err, ErrTooLarge) {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return data, err
}
