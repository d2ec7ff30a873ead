package tiles_test

import (
	"errors"
	"io/fs"
	"testing"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest/forge"
)

func rootOf(leaves [][]byte) schema.Hash {
	tree, _ := forge.Tiles(leaves)
	return tree.Root()
}

func TestCheckHolds(t *testing.T) {
	const size = 600
	tree, _ := forge.Tiles(leaves(size))
	forked := leaves(size + 1)
	forked[299] = []byte("another leaf")

	for _, c := range []struct {
		name string
		size uint64
		root schema.Hash
		want error
	}{
		{name: "the empty tree", size: 0, root: tiles.EmptyRoot},
		{name: "a whole tile", size: 256, root: rootOf(leaves(256))},
		{name: "a fork before it diverges", size: 299, root: rootOf(forked[:299])},
		{name: "the tree itself", size: size, root: tree.Root()},
		{name: "the empty tree with a false root", size: 0, root: schema.Hash{}, want: tiles.ErrOtherRoot},
		{name: "a fork in its last leaf", size: 300, root: rootOf(forked[:300]), want: tiles.ErrOtherRoot},
		{name: "a fork of the same size", size: size, root: rootOf(forked[:size]), want: tiles.ErrOtherRoot},
		{name: "a true root under another size", size: size - 1, root: tree.Root(), want: tiles.ErrOtherRoot},
		{name: "a later checkpoint", size: size + 1, root: rootOf(leaves(size + 1)), want: tiles.ErrTooShort},
		{name: "the tree's root under a larger size", size: size + 1, root: tree.Root(), want: tiles.ErrTooShort},
	} {
		if err := tree.CheckHolds(t.Context(), c.size, c.root); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func TestCheckHoldsGivesNoVerdictWithoutSoundTiles(t *testing.T) {
	built, files := forge.Tiles(leaves(600))
	tree := fixture.Must(tiles.Open(t.Context(), files, built.Size(), built.Root(), 1))
	first := tiles.At(0, 0, built.Size()).Path()
	expect := func(want error) {
		t.Helper()
		err := tree.CheckHolds(t.Context(), 100, rootOf(leaves(100)))
		if !errors.Is(err, want) || errors.Is(err, tiles.ErrOtherRoot) || errors.Is(err, tiles.ErrTooShort) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	files[first][0] ^= 1
	expect(tiles.ErrCorrupt)
	delete(files, first)
	expect(fs.ErrNotExist)
}
