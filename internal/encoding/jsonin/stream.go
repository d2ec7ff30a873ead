package jsonin

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// A Stream reads JSON that is too long to hold. It accepts nothing that [Values] rejects, but
// it takes only UTF-8, and its errors do not say where the fault is.
type Stream struct{ decoder *jsontext.Decoder }

// NewStream returns a stream of the values in r, which may start with a byte-order mark.
func NewStream(r io.Reader) *Stream {
	const mark = "\ufeff"
	buffered := bufio.NewReaderSize(r, 64<<10)
	if start, _ := buffered.Peek(len(mark)); string(start) == mark { // After an error, the first read fails too.
		_, _ = buffered.Discard(len(mark)) // Those bytes are in the buffer.
	}
	return &Stream{jsontext.NewDecoder(buffered, lenient...)}
}

// Take reads the next token if it is this bracket, and reports whether it was.
func (s *Stream) Take(bracket byte) bool {
	if s.decoder.PeekKind() != jsontext.Kind(bracket) {
		return false
	}
	_, err := s.decoder.ReadToken()
	return err == nil
}

// Next returns the next value, or the next name of an object. At the end of the stream, the error is [io.EOF].
func (s *Stream) Next() (Value, error) {
	v, err := s.decoder.ReadValue()
	if err == nil && !utf8.Valid(v) {
		err = errors.New("it is not UTF-8")
	}
	return Value(bytes.Clone(v)), err
}
