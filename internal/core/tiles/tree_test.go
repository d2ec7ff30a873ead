package tiles_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest/forge"
)

func leaves(n int) [][]byte {
	list := make([][]byte, n)
	for i := range list {
		list[i] = fmt.Appendf(nil, "leaf %d", i)
	}
	return list
}

// reference is the same tree in Go's own sumdb/tlog.
func reference(leaves [][]byte) tlog.HashReader {
	var stored []tlog.Hash
	read := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, _ error) {
		for _, i := range indexes {
			hashes = append(hashes, stored[i])
		}
		return hashes, nil
	})
	for i, leaf := range leaves {
		stored = append(stored, fixture.Must(tlog.StoredHashes(int64(i), leaf, read))...)
	}
	return read
}

func samePath(got [][]byte, want []tlog.Hash) bool {
	return slices.EqualFunc(got, want, func(a []byte, b tlog.Hash) bool { return bytes.Equal(a, b[:]) })
}

func TestProofsMatchAnotherImplementation(t *testing.T) {
	const size = 65536 + 300 // three levels of tiles
	all := leaves(size)
	want := reference(all)
	built, files := forge.Tiles(all)
	tree := fixture.Must(tiles.Open(t.Context(), files, size, built.Root(), 2))

	points := []uint64{255, 256, 257, 511, 512, 513, 65535, 65536, 65537, size - 1, size}
	for n := range uint64(100) {
		points = append(points, n+1)
	}
	for _, n := range points {
		if root := fixture.Must(tree.RootAt(t.Context(), n)); tlog.Hash(root) != fixture.Must(tlog.TreeHash(int64(n), want)) {
			t.Fatalf("wrong root at size %d", n)
		}
		for _, m := range points {
			if m > n {
				continue
			}
			if !samePath(fixture.Must(tree.Inclusion(t.Context(), m-1, n)), fixture.Must(tlog.ProveRecord(int64(n), int64(m-1), want))) {
				t.Fatalf("wrong inclusion path for leaf %d at size %d", m-1, n)
			}
			if !samePath(fixture.Must(tree.Consistency(t.Context(), m, n)), fixture.Must(tlog.ProveTree(int64(n), int64(m), want))) {
				t.Fatalf("wrong consistency path from %d to %d", m, n)
			}
		}
	}
	if _, err := tree.Inclusion(t.Context(), 0, size+1); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a proof beyond the tree gave %v", err)
	}
}

func TestAppendInStepsLeavesEarlierTreesAlone(t *testing.T) {
	all := leaves(1100)
	want := reference(all)
	files := forge.Files{}
	tree := fixture.Must(tiles.Open(t.Context(), files, 0, tiles.EmptyRoot, 1))
	var earlier []*tiles.Tree
	for step := 0; int(tree.Size())+step <= len(all); step += 7 {
		tree.Append(make([]schema.Hash, 5)) // a commit that failed
		var hashes []schema.Hash
		for _, leaf := range all[tree.Size():][:step] {
			hashes = append(hashes, tiles.HashLeaf(leaf))
		}
		next, changes := tree.Append(hashes)
		for _, c := range changes {
			files[c.Path()] = c.Data
		}
		tree, earlier = next, append(earlier, next)
	}
	for _, tree := range earlier[1:] {
		root := fixture.Must(tlog.TreeHash(int64(tree.Size()), want))
		if tlog.Hash(tree.Root()) != root || tlog.Hash(fixture.Must(tree.RootAt(t.Context(), tree.Size()))) != root {
			t.Errorf("wrong root at size %d", tree.Size())
		}
	}
}

func readAll(ctx context.Context, files forge.Files, size uint64, root schema.Hash) (got [][]byte, err error) {
	tree, err := tiles.Open(ctx, files, size, root, 4)
	if err != nil {
		return nil, err
	}
	err = tiles.Walk(ctx, tree, 0, func(_ uint64, leaves [][]byte) [][]byte { return leaves }, func(leaves [][]byte) error {
		got = append(got, leaves...)
		return nil
	})
	return got, err
}

// Some tiles went unauthenticated in golang/go#80744.
func TestEveryCorruptTileIsAnError(t *testing.T) {
	for _, size := range []int{1, 2, 255, 256, 257, 259, 512, 515, 771, 1025} {
		all := leaves(size)
		tree, files := forge.Tiles(all)
		if got, err := readAll(t.Context(), files, tree.Size(), tree.Root()); err != nil || !slices.EqualFunc(got, all, bytes.Equal) {
			t.Fatalf("size %d: the sound tree does not read back: %v", size, err)
		}
		for path, data := range files {
			damaged := [][]byte{data[:len(data)-1], append(slices.Clone(data), 0), append(slices.Clone(data), 0, 0), {}}
			for _, at := range []int{0, 1, len(data) / 2, len(data) - 1} {
				flipped := slices.Clone(data)
				flipped[at] ^= 1
				damaged = append(damaged, flipped)
			}
			for i, d := range damaged {
				bad := maps.Clone(files)
				bad[path] = d
				if _, err := readAll(t.Context(), bad, tree.Size(), tree.Root()); !errors.Is(err, tiles.ErrCorrupt) {
					t.Errorf("size %d, %s, damage %d: got %v", size, path, i, err)
				}
			}
		}
	}
}

func TestACorruptTileIsNotCached(t *testing.T) {
	built, files := forge.Tiles(leaves(515))
	tree := fixture.Must(tiles.Open(t.Context(), files, 515, built.Root(), 4))
	files["tile/0/001"][40] ^= 1
	for range 2 {
		if _, err := tree.LeafHash(t.Context(), 257); !errors.Is(err, tiles.ErrCorrupt) {
			t.Fatalf("got %v", err)
		}
	}
	files["tile/0/001"][40] ^= 1
	if hash := fixture.Must(tree.LeafHash(t.Context(), 257)); hash != tiles.HashLeaf([]byte("leaf 257")) {
		t.Error("the corrupt tile was kept")
	}
}

// A client broke on deleted partial tiles in transparency-dev/tessera#672.
func TestFallsBackOnFullTiles(t *testing.T) {
	old, _ := forge.Tiles(leaves(300))
	_, files := forge.Tiles(leaves(600))
	files["tile/1/000.p/1"] = files["tile/1/000.p/2"][:32] // level 1 is not full yet, so its partial tiles stay
	if got, err := readAll(t.Context(), files, 300, old.Root()); err != nil || len(got) != 300 {
		t.Fatalf("read %d leaves: %v", len(got), err)
	}
}

func TestPaths(t *testing.T) {
	for path, want := range map[string]tiles.Address{
		"tile/0/000":                  {Level: 0, Index: 0, Width: 256},
		"tile/2/x001/x234/067.p/8":    {Level: 2, Index: 1234067, Width: 8},
		"tile/entries/x001/000.p/255": {Level: tiles.Entries, Index: 1000, Width: 255},
	} {
		if got, ok := tiles.ParsePath(path); !ok || got != want || want.Path() != path {
			t.Errorf("%s is %v, %v", path, got, ok)
		}
	}
	for _, path := range []string{
		"", "tile/0/0", "tile/0/0000", "tile/00/000", "tile/-1/000", "tile/8/000", "tile/0/x000/001", "tile/0/001/002",
		"tile/0/000.p/0", "tile/0/000.p/256", "tile/0/000.p/01", "tile/0/000/", "tile/data/000", "tile/0/../000",
	} {
		if a, ok := tiles.ParsePath(path); ok {
			t.Errorf("%q was read as %v", path, a)
		}
	}
}

func TestBetween(t *testing.T) {
	var got []string
	for _, a := range tiles.Between(300, 513) {
		got = append(got, a.Path())
	}
	want := []string{"tile/entries/001", "tile/entries/002.p/1", "tile/0/001", "tile/0/002.p/1", "tile/1/000.p/2"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
