// Package tiles is an RFC 9162 Merkle tree stored as C2SP tlog-tiles. The log
// reads its own store through it and the verifier reads a stranger's, and
// neither is handed a hash or a leaf that has not been checked against the root.
package tiles

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"

	"example.com/pinlog/schema"
)

// ErrCorrupt marks a tile or bundle that does not belong under the root.
var ErrCorrupt = errors.New("does not match the tree's root")

// ErrMalformed is an ErrCorrupt in which the bytes do not even have the form of the tile or
// bundle. From a stranger they may be a proxy's page or a file that was cut short.
var ErrMalformed = fmt.Errorf("%w", ErrCorrupt)

// A Tree is a tree of one size. It is immutable and safe for concurrent use.
type Tree struct {
	size   uint64
	root   schema.Hash
	edge   [maxLevel + 1]tile // each level's partial tile, perhaps empty
	source Storage
	cache  cache
}

// Open reads the tree's right edge and checks it against root. The tree keeps
// up to cacheTiles (at least 1) full tiles of leaf hashes in memory.
func Open(ctx context.Context, source Storage, size uint64, root schema.Hash, cacheTiles int) (*Tree, error) {
	t := &Tree{size: size, root: root, source: source, cache: make(cache, upperSlots+cacheTiles)}
	for level := range t.edge {
		a := t.edgeAt(level)
		if a.Width == 0 {
			continue
		}
		var err error
		if t.edge[level], err = t.read(ctx, a); err != nil {
			return nil, err
		}
	}
	// Every hash of a partial tile goes into the root, so this checks them all.
	if t.edgeRoot() != root {
		return nil, fmt.Errorf("the set of partial tiles for size %d %w", size, ErrCorrupt)
	}
	return t, nil
}

// Size returns the number of leaves.
func (t *Tree) Size() uint64 { return t.size }

// Root returns the root hash.
func (t *Tree) Root() schema.Hash { return t.root }

// edgeAt returns the address of a level's last tile, whose width is 0 if all the level's tiles are full.
func (t *Tree) edgeAt(level int) Address { return At(level, t.size>>(height*level)/Width, t.size) }

// edgeRoot computes the root from the partial tiles alone.
func (t *Tree) edgeRoot() schema.Hash {
	root := EmptyRoot
	for _, id := range slices.Backward(compact.RangeNodes(0, t.size, nil)) {
		h := t.edge[id.Level/height].node(id.Level%height, id.Index%(Width>>(id.Level%height)))
		if _, end := id.Coverage(); end < t.size {
			h = HashNode(h, root)
		}
		root = h
	}
	return root
}

// fetch reads a tile or a bundle, and returns what parse makes of its bytes and their width.
//
// A log may drop the partial ones once the full one exists, so fetch falls back on that. It also does
// if the partial one is malformed, since some hosts answer for a missing file with a page of their own.
func fetch[T any](ctx context.Context, source Storage, a Address, parse func(data []byte, width int) (T, error)) (T, error) {
	read := func(width int) (parsed T, _ error) {
		data, err := source.Read(ctx, Address{Level: a.Level, Index: a.Index, Width: width})
		if err != nil {
			return parsed, err
		}
		return parse(data, width)
	}
	partial, err := read(a.Width)
	if !lacking(err) || a.Width == Width {
		return partial, err
	}
	full, fullErr := read(Width)
	if lacking(fullErr) {
		return partial, err
	}
	return full, fullErr
}

// lacking reports whether an error means that the source did not give the file that was asked for.
func lacking(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrMalformed) }

// isText reports whether data is UTF-8 without control characters, other than white space.
// A host's page is text. Even a single hash is text less than once in 10^12 times.
func isText(data []byte) bool {
	return utf8.Valid(data) && !bytes.ContainsFunc(data, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) })
}

// read returns a tile that is not yet authenticated.
func (t *Tree) read(ctx context.Context, a Address) (tile, error) {
	return fetch(ctx, t.source, a, func(data []byte, width int) (tile, error) {
		if len(data) != width*hashSize {
			return tile{}, fmt.Errorf("%s has %d bytes, and so %w", a.Path(), len(data), ErrMalformed)
		}
		if isText(data) {
			return tile{}, fmt.Errorf("%s is text, and so %w", a.Path(), ErrMalformed)
		}
		return parseTile(data[:a.Width*hashSize]), nil
	})
}

// tile returns an authenticated tile: the edge, or a full one whose root its parent holds.
func (t *Tree) tile(ctx context.Context, level int, index uint64) (tile, error) {
	a := At(level, index, t.size)
	if a.Width == 0 {
		return tile{}, fmt.Errorf("a tree of size %d has no tile %d at level %d: %w", t.size, index, level, fs.ErrNotExist)
	}
	if a.Width < Width {
		return t.edge[level], nil
	}
	if c := t.cache.slot(a).Load(); c != nil && c.at == a {
		return c.tile, nil
	}
	parent, err := t.tile(ctx, level+1, index/Width)
	if err != nil {
		return tile{}, err
	}
	full, err := t.read(ctx, a)
	if err != nil {
		return tile{}, err
	}
	if full.node(height, 0) != parent.node(0, index%Width) {
		return tile{}, fmt.Errorf("%s %w", a.Path(), ErrCorrupt)
	}
	t.cache.slot(a).Store(&cached{a, full})
	return full, nil
}

// nodes returns the authenticated hashes of some complete subtrees.
func (t *Tree) nodes(ctx context.Context, ids []compact.NodeID) ([][]byte, error) {
	hashes := make([]schema.Hash, len(ids))
	list := make([][]byte, len(ids))
	for i, id := range ids {
		perTile := uint64(Width >> (id.Level % height))
		tile, err := t.tile(ctx, int(id.Level/height), id.Index/perTile)
		if err != nil {
			return nil, err
		}
		hashes[i] = tile.node(id.Level%height, id.Index%perTile)
		list[i] = hashes[i][:]
	}
	return list, nil
}

// reaches returns an error unless the tree has at least this many leaves.
func (t *Tree) reaches(size uint64) error {
	if size > t.size {
		return fmt.Errorf("the tree has %d leaves, not %d: %w", t.size, size, fs.ErrNotExist)
	}
	return nil
}

// LeafHash returns the hash of the leaf at index.
func (t *Tree) LeafHash(ctx context.Context, index uint64) (schema.Hash, error) {
	if index >= t.size {
		return schema.Hash{}, fmt.Errorf("the tree has no leaf %d: %w", index, fs.ErrNotExist)
	}
	tile, err := t.tile(ctx, 0, index/Width)
	if err != nil {
		return schema.Hash{}, err
	}
	return tile.node(0, index%Width), nil
}

// RootAt returns the root that the tree had at an earlier size.
func (t *Tree) RootAt(ctx context.Context, size uint64) (schema.Hash, error) {
	if err := t.reaches(size); err != nil || size == 0 {
		return EmptyRoot, err
	}
	hashes, err := t.nodes(ctx, compact.RangeNodes(0, size, nil))
	if err != nil {
		return schema.Hash{}, err
	}
	root := schema.Hash(hashes[len(hashes)-1])
	for _, h := range slices.Backward(hashes[:len(hashes)-1]) {
		root = HashNode(schema.Hash(h), root)
	}
	return root, nil
}

// Inclusion returns the RFC 9162 inclusion path of a leaf in this or an earlier size.
func (t *Tree) Inclusion(ctx context.Context, index, size uint64) ([][]byte, error) {
	nodes, err := proof.Inclusion(index, size)
	if err != nil {
		return nil, err
	}
	return t.path(ctx, nodes, size)
}

// Consistency returns the RFC 9162 consistency path between two sizes up to this one.
func (t *Tree) Consistency(ctx context.Context, first, second uint64) ([][]byte, error) {
	if first == 0 { // newer versions of the library refuse this, and a user's module may choose one
		return t.path(ctx, proof.Nodes{}, second)
	}
	nodes, err := proof.Consistency(first, second)
	if err != nil {
		return nil, err
	}
	return t.path(ctx, nodes, second)
}

func (t *Tree) path(ctx context.Context, nodes proof.Nodes, size uint64) ([][]byte, error) {
	if err := t.reaches(size); err != nil {
		return nil, err
	}
	hashes, err := t.nodes(ctx, nodes.IDs)
	if err != nil {
		return nil, err
	}
	return nodes.Rehash(hashes, rfc6962.DefaultHasher.HashChildren)
}

// A Change is the new contents of one tile.
type Change struct {
	Address
	Data []byte
}

// Append returns the tree with more leaves, and the tiles that its source must
// hold before that tree is read. Of several trees appended to one, only one may
// ever be read, since they share a cache.
func (t *Tree) Append(leafHashes []schema.Hash) (*Tree, []Change) {
	next := *t
	next.size += uint64(len(leafHashes))
	var changes []Change
	for level, hashes := 0, leafHashes; len(hashes) > 0; level++ {
		index, edge := t.edgeAt(level).Index, t.edge[level]
		edge.nodes = slices.Grow(slices.Clip(edge.nodes), 2*min(len(hashes), Width)+height)
		var roots []schema.Hash
		for i, h := range hashes {
			edge.push(h)
			if edge.width == Width || i == len(hashes)-1 {
				changes = append(changes, Change{Address{Level: level, Index: index, Width: edge.width}, edge.bytes(edge.width)})
			}
			if edge.width == Width {
				roots = append(roots, edge.node(height, 0))
				edge = tile{}
				index++
			}
		}
		next.edge[level], hashes = edge, roots
	}
	next.root = next.edgeRoot()
	return &next, changes
}

// Sharing returns t with the cache of an earlier tree, which t must be known to extend.
func (t *Tree) Sharing(earlier *Tree) *Tree {
	shared := *t
	shared.cache = earlier.cache
	return &shared
}
