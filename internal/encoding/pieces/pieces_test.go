package pieces_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"example.com/pinlog/internal/encoding/pieces"
	"example.com/pinlog/test/fixture"
)

func writeNumbers(t testing.TB, w *pieces.Writer, n int) (numbers []int) {
	list := pieces.NewList[int](w)
	for i := range n {
		list.Add(i)
		numbers = append(numbers, i)
	}
	fixture.OK(t, list.Close())
	return numbers
}

func readNumbers(r *pieces.Reader) (numbers []int, err error) {
	err = pieces.ReadList(r, func(n int) error {
		numbers = append(numbers, n)
		return nil
	})
	return numbers, err
}

func TestListsOfAnyLengthComeBack(t *testing.T) {
	for _, n := range []int{0, 1, 1023, 1024, 1025, 2048} {
		var stream bytes.Buffer
		w := pieces.NewWriter(&stream, "label")
		want := writeNumbers(t, w, n)
		fixture.OK(t, pieces.Write(w, new("after")))

		r := pieces.NewReader(&stream, "label")
		var after string
		got, err := readNumbers(r)
		if err != nil || !slices.Equal(got, want) || pieces.Read(r, &after) != nil || after != "after" || r.Sum != w.Sum {
			t.Errorf("of %d numbers, %d came back, and then %q: %v", n, len(got), after, err)
		}
		if err := pieces.Read(r, &after); !errors.Is(err, io.EOF) {
			t.Errorf("at the end: %v", err)
		}
	}
}

func TestEveryChangedOrMissingByteIsNoticed(t *testing.T) {
	var stream bytes.Buffer
	writeNumbers(t, pieces.NewWriter(&stream, "label"), 1030)
	expectDamage := func(what string, at int, data []byte, label string) {
		if _, err := readNumbers(pieces.NewReader(bytes.NewReader(data), label)); !errors.Is(err, pieces.ErrDamaged) {
			t.Errorf("%s %d: %v", what, at, err)
		}
	}
	for i := range stream.Len() {
		changed := slices.Clone(stream.Bytes())
		changed[i] ^= 0x10
		expectDamage("a change at", i, changed, "label")
		expectDamage("a cut at", i, stream.Bytes()[:i], "label")
	}
	expectDamage("another label", 0, stream.Bytes(), "other")
}

func TestPiecesOutOfPlaceAreNoticed(t *testing.T) {
	var all [][]byte
	writeNumbers(t, &pieces.Writer{Put: func(piece []byte) error { all = append(all, piece); return nil }}, 2100)
	for _, order := range [][]int{{0, 1, 2}, {0, 2}, {1, 2}, {1, 0, 2}, {0, 0, 1, 2}, {0, 1}} {
		rest := order
		_, err := readNumbers(&pieces.Reader{Next: func() ([]byte, error) {
			if len(rest) == 0 {
				return nil, io.EOF
			}
			defer func() { rest = rest[1:] }()
			return all[rest[0]], nil
		}})
		if errors.Is(err, pieces.ErrDamaged) == slices.Equal(order, []int{0, 1, 2}) {
			t.Errorf("%v: %v", order, err)
		}
	}
}

func FuzzPieces(f *testing.F) {
	var stream bytes.Buffer
	want := writeNumbers(f, pieces.NewWriter(&stream, "label"), 5)
	f.Add(stream.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := readNumbers(pieces.NewReader(bytes.NewReader(data), "label"))
		if err == nil && !slices.Equal(got, want) || err != nil && !errors.Is(err, pieces.ErrDamaged) {
			t.Errorf("read %v: %v", got, err)
		}
	})
}
