package tiles

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	// Width is the number of hashes in a full tile, and of leaves in a full bundle.
	Width = 1 << height
	// Entries is the Level of a bundle.
	Entries = -1

	height   = 8
	maxLevel = 7
	hashSize = 32
)

// An Address names a tile or a bundle.
type Address struct {
	Level int
	Index uint64
	Width int // 1 to 256
}

// A Storage holds tiles and bundles. It need not be honest.
type Storage interface {
	// Read returns an error that is [io/fs.ErrNotExist] for what it does not
	// hold. It may be called from several goroutines.
	Read(ctx context.Context, a Address) ([]byte, error)
}

// At returns the address of a level's tile or bundle in a tree of this size.
// Its Width is 0 if the tree has none of it.
func At(level int, index, size uint64) Address {
	nodes := size >> (height * max(level, 0))
	a := Address{Level: level, Index: index, Width: 0}
	if index < nodes/Width {
		a.Width = Width
	} else if index == nodes/Width {
		a.Width = int(nodes % Width)
	}
	return a
}

// Between returns the tiles and bundles that a tree of size to has, and one of size from has not.
func Between(from, to uint64) []Address {
	var list []Address
	for level := Entries; level <= maxLevel; level++ {
		shift := height * max(level, 0)
		if from>>shift == to>>shift {
			break
		}
		for index := from >> shift / Width; At(level, index, to).Width > 0; index++ {
			list = append(list, At(level, index, to))
		}
	}
	return list
}

// End returns the size of the smallest tree that has the address. It is meaningless for one that no tree has.
func (a Address) End() uint64 { return (a.Index*Width + uint64(a.Width)) << (height * max(a.Level, 0)) }

// MaxSize returns the most bytes that the address can hold.
func (a Address) MaxSize() int64 {
	if a.Level == Entries {
		return int64(a.Width) * (2 + 1<<16 - 1)
	}
	return int64(a.Width) * hashSize
}

// Path returns the address as C2SP tlog-tiles spells it.
func (a Address) Path() string {
	path := fmt.Sprintf("%03d", a.Index%1000)
	for n := a.Index / 1000; n > 0; n /= 1000 {
		path = fmt.Sprintf("x%03d/%s", n%1000, path)
	}
	if a.Width < Width {
		path += ".p/" + strconv.Itoa(a.Width)
	}
	if a.Level == Entries {
		return "tile/entries/" + path
	}
	return "tile/" + strconv.Itoa(a.Level) + "/" + path
}

// ParsePath takes exactly what Path returns.
func ParsePath(path string) (Address, bool) {
	level, rest, _ := strings.Cut(strings.TrimPrefix(path, "tile/"), "/")
	index, width, partial := strings.Cut(rest, ".p/")
	// What fails to parse is zero, and then fails the comparison with Path.
	a := Address{Level: Entries, Width: Width}
	if level != "entries" {
		a.Level, _ = strconv.Atoi(level)
	}
	if partial {
		a.Width, _ = strconv.Atoi(width)
	}
	a.Index, _ = strconv.ParseUint(strings.NewReplacer("x", "", "/", "").Replace(index), 10, 64)
	return a, a.Level >= Entries && a.Level <= maxLevel && a.Width > 0 && a.Width <= Width && a.Path() == path
}

// AppendLeaf adds a leaf of at most 65,535 bytes to a bundle.
func AppendLeaf(bundle, leaf []byte) []byte {
	return append(binary.BigEndian.AppendUint16(bundle, uint16(len(leaf))), leaf...)
}

func splitBundle(bundle []byte) ([][]byte, error) {
	leaves := make([][]byte, 0, Width)
	for len(bundle) > 0 {
		if len(bundle) < 2 || len(leaves) == Width {
			return nil, errors.New("has bytes after its last leaf")
		}
		end := 2 + int(binary.BigEndian.Uint16(bundle))
		if end > len(bundle) {
			return nil, errors.New("ends in the middle of a leaf")
		}
		leaves = append(leaves, bundle[2:end:end])
		bundle = bundle[end:]
	}
	return leaves, nil
}
