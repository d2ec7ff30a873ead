package blob

import (
	"encoding/binary"
	"errors"
	"io"
	"math/bits"

	"lukechampine.com/blake3"
	"lukechampine.com/blake3/bao"
)

// MaxSlice is the most content that one slice may hold.
const MaxSlice = 4 << 20

// Standard Bao, which Cairn uses too.
const (
	group      = 0
	headerSize = 8
	parentSize = 64
	chunkSize  = 1024
)

// Hash returns the record of what r holds.
func Hash(r io.Reader) (*Record, error) {
	hasher := blake3.New(len(Address{}), nil)
	size, err := io.Copy(hasher, r)
	return New(Address(hasher.Sum(nil)), uint64(size)), err
}

// Encode reads size bytes, and writes their Bao encoding: the content, with the hash tree between its chunks.
func Encode(encoding io.WriterAt, content io.Reader, size uint64) (*Record, error) {
	root, err := bao.Encode(encoding, content, int64(size), group, false)
	return New(root, size), err
}

// EncodedSize returns the size of the encoding of so much content.
func EncodedSize(size uint64) uint64 { return uint64(bao.EncodedSize(int(size), group, false)) }

// Slice cuts the slice for a range out of an encoding, from which it asks copyOut for spans
// in rising order. The library's ExtractSlice would read all of the encoding for each slice.
func Slice(size, offset, length uint64, copyOut func(at, n uint64) error) error {
	var visit func(start, n, at uint64) error
	visit = func(start, n, at uint64) error {
		switch {
		case start >= offset+length || start+n <= offset:
			return nil
		case n <= chunkSize || offset <= start && start+n <= offset+length:
			return copyOut(at, EncodedSize(n)-headerSize)
		}
		left := uint64(1) << (bits.Len64(n-1) - 1)
		if err := copyOut(at, parentSize); err != nil {
			return err
		}
		if err := visit(start, left, at+parentSize); err != nil {
			return err
		}
		return visit(start+left, n-left, at+parentSize+EncodedSize(left)-headerSize)
	}
	if err := copyOut(0, headerSize); err != nil {
		return err
	}
	return visit(0, size, headerSize)
}

// The ways in which a slice fails.
var (
	ErrSlice = errors.New("does not match the blob's address")
	ErrRange = errors.New("starts beyond the blob's end")
)

// Check returns the content in the slice for a range, which is cut short at the blob's end, and the
// blob's size. That is only claimed, until a range reaches the end: the last chunk proves it.
func Check(address Address, slice []byte, offset, length uint64) (content []byte, size uint64, _ error) {
	if len(slice) < headerSize {
		return nil, 0, ErrSlice
	}
	size = binary.LittleEndian.Uint64(slice)
	switch {
	case size == 0 && (address != blake3.Sum256(nil) || len(slice) != headerSize): // with no chunk, the library would check nothing
		return nil, 0, ErrSlice
	case size == 0 && offset == 0:
		return nil, 0, nil
	case offset >= size:
		return nil, size, ErrRange
	}
	content, ok := bao.VerifySlice(slice, group, offset, min(length, size-offset), address)
	if !ok {
		return nil, size, ErrSlice
	}
	return content, size, nil
}
