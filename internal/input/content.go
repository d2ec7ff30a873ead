package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/scratch"
)

// content returns the bytes of a source that is not a directory, in a form that can be read
// more than once. The caller must call release when it has done so.
func (s Source) content() (_ *io.SectionReader, release func(), _ error) {
	switch {
	case s.Data == nil && s.Reader != nil:
		return spool(s.Reader)
	case s.Data != nil || s.Path == "":
		return sectionOf(s.Data), func() {}, nil
	}
	file, size, err := bounded.Open(s.Path, MaxSize)
	if err != nil {
		return nil, nil, err
	}
	if size > 0 {
		return io.NewSectionReader(file, 0, size), func() { _ = file.Close() }, nil // It was only read.
	}
	defer file.Close() //nolint:errcheck // it was only read
	content, release, err := spool(file)
	if errors.Is(err, bounded.ErrTooLarge) {
		err = fmt.Errorf("%s %w", s.Path, err)
	}
	return content, release, err
}

// spool reads a stream, such as a pipe, to its end. A long one goes into a temporary file, if one can be made.
func spool(r io.Reader) (_ *io.SectionReader, release func(), _ error) {
	start, err := io.ReadAll(io.LimitReader(r, LongSize))
	if err != nil || int64(len(start)) < LongSize {
		return sectionOf(start), func() {}, err
	}
	whole := io.MultiReader(bytes.NewReader(start), r)
	file, err := scratch.Create("pinlog-input-")
	if err != nil {
		data, err := bounded.ReadAll(whole, MaxSize)
		return sectionOf(data), func() {}, err
	}
	size, err := bounded.Copy(file, whole, MaxSize)
	if err != nil {
		file.Discard()
		return nil, nil, err
	}
	return io.NewSectionReader(file, 0, size), file.Discard, nil
}
