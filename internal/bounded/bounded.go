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
		return nil, fmt.Errorf("%w of %s", ErrTooLarge, text.Bytes(limit))
	}
	return data, err
}

// ReadFile is [ReadAll] for a file. Its errors name the path.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > limit {
		return nil, fmt.Errorf("%s %w of %s", path, ErrTooLarge, text.Bytes(limit))
	}
	data, err := ReadAll(f, limit)
	if errors.Is(err, ErrTooLarge) {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return data, err
}
