package tiles_test

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/test/logtest/forge"
)

type sourceFunc func(tiles.Address) []byte

func (f sourceFunc) Read(_ context.Context, a tiles.Address) ([]byte, error) { return f(a), nil }

func FuzzTiles(f *testing.F) {
	leaves := [][]byte{[]byte("a"), {}, []byte("ccc")}
	tree, files := forge.Tiles(leaves)
	f.Add("tile/entries/x001/234.p/5", files["tile/0/000.p/3"], files["tile/entries/000.p/3"])
	f.Fuzz(func(t *testing.T, path string, tile, bundle []byte) {
		if a, ok := tiles.ParsePath(path); ok {
			if data, err := tree.Read(t.Context(), a); err == nil && int64(len(data)) > a.MaxSize() {
				t.Fatalf("%s has %d bytes", path, len(data))
			}
		}
		opened, err := tiles.Open(t.Context(), sourceFunc(func(a tiles.Address) []byte {
			if a.Level == tiles.Entries {
				return bundle
			}
			return tile
		}), 3, tree.Root(), 1)
		if err != nil {
			return
		}
		if got, err := opened.Bundle(t.Context(), 0); err == nil && !slices.EqualFunc(got, leaves, bytes.Equal) {
			t.Fatal("other leaves have the same root")
		}
	})
}
