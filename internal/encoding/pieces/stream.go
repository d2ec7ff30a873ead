package pieces

import (
	"encoding/binary"
	"errors"
	"io"
)

// maxPiece bounds what a damaged length can make a reader allocate. A full piece of the largest leaves fits.
const maxPiece = 128 << 20

// NewWriter returns a writer of a new sequence to a stream. It puts each piece after its length, as 4 big-endian bytes.
func NewWriter(stream io.Writer, label string) *Writer {
	return &Writer{Sum: Start(label), Put: func(piece []byte) error {
		if err := binary.Write(stream, binary.BigEndian, uint32(len(piece))); err != nil {
			return err
		}
		_, err := stream.Write(piece)
		return err
	}}
}

// NewReader returns a reader of what [NewWriter] has written.
func NewReader(stream io.Reader, label string) *Reader {
	var piece []byte // Decoding copies what it keeps, so one buffer serves all pieces.
	return &Reader{Sum: Start(label), Next: func() ([]byte, error) {
		var length uint32
		err := binary.Read(stream, binary.BigEndian, &length)
		if errors.Is(err, io.ErrUnexpectedEOF) || length > maxPiece {
			return nil, ErrDamaged
		}
		if err != nil {
			return nil, err
		}
		if int(length) > cap(piece) {
			piece = make([]byte, length)
		}
		_, err = io.ReadFull(stream, piece[:length])
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, ErrDamaged
		}
		return piece[:length], err
	}}
}
