// Package pieces saves a large state as a sequence of small pieces, and notices any damage when it reads them back.
//
// A piece is a checksum and then one value in CBOR. The checksum is the SHA-256 of the previous piece's
// checksum and the value. So a piece that is changed, lost, repeated, out of order or from another sequence
// fails. A checksum guards against accidents only: whoever can write the pieces can write new checksums.
package pieces

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/pinlog/internal/encoding/detcbor"
)

// ErrDamaged marks pieces that are not those which a [Writer] wrote under the same label.
var ErrDamaged = errors.New("is damaged, or was saved for another log or by another version")

// listItems is the most items of a list that one piece holds.
const listItems = 1024

// A Sum is the checksum of a sequence up to some piece.
type Sum [sha256.Size]byte

// Start returns the checksum of an empty sequence. The label names the sequence's format and its subject.
func Start(label string) Sum { return sha256.Sum256([]byte(label)) }

func (s Sum) next(value []byte) (next Sum) {
	h := sha256.New()
	h.Write(s[:])
	h.Write(value)
	h.Sum(next[:0])
	return next
}

// A Writer adds pieces to a sequence.
type Writer struct {
	Sum Sum // of the sequence so far
	Put func(piece []byte) error
}

// Write adds a piece that holds one value.
func Write[T any](w *Writer, v *T) error {
	value := detcbor.Marshal(v)
	w.Sum = w.Sum.next(value)
	return w.Put(slices.Concat(w.Sum[:], value))
}

// A List adds a list of any length to a sequence. Its last piece is the first one that is not full.
type List[T any] struct {
	w     *Writer
	items []T
	err   error
}

// NewList starts a list. Nothing else may be added to the sequence until the list is closed.
func NewList[T any](w *Writer) *List[T] { return &List[T]{w: w} }

// Add adds an item. If that fails, Close returns the error.
func (l *List[T]) Add(item T) {
	l.items = append(l.items, item)
	if len(l.items) == listItems {
		l.flush()
	}
}

// Close ends the list.
func (l *List[T]) Close() error {
	l.flush()
	return l.err
}

func (l *List[T]) flush() {
	if l.err == nil {
		l.err = Write(l.w, &l.items)
	}
	l.items = l.items[:0]
}

// A Reader reads a sequence from its start.
type Reader struct {
	Sum  Sum                    // of the pieces that have been read
	Next func() ([]byte, error) // It returns [io.EOF] after the last piece.
}

// Read reads a piece that [Write] has added. If there is none, the error is both an [ErrDamaged] and an [io.EOF].
func Read[T any](r *Reader, v *T) error {
	piece, err := r.Next()
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%w (%w)", ErrDamaged, io.EOF)
	}
	if err != nil {
		return err
	}
	if len(piece) < len(r.Sum) {
		return ErrDamaged
	}
	stated, value := piece[:len(r.Sum)], piece[len(r.Sum):]
	sum := r.Sum.next(value)
	if !bytes.Equal(stated, sum[:]) || detcbor.Peek(value, v) != nil {
		return ErrDamaged
	}
	r.Sum = sum
	return nil
}

// ReadList passes on the items of a list that a [List] has added. It stops at the first error.
func ReadList[T any](r *Reader, use func(T) error) error {
	for {
		var some []T
		if err := Read(r, &some); err != nil {
			return err
		}
		for _, item := range some {
			if err := use(item); err != nil {
				return err
			}
		}
		if len(some) < listItems {
			return nil
		}
	}
}
