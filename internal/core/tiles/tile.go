package tiles

import (
	"crypto/sha256"
	"math/bits"
	"sync/atomic"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/pinlog/schema"
)

// EmptyRoot is the root of a tree with no leaves.
var EmptyRoot = schema.Hash(sha256.Sum256(nil))

// HashLeaf is RFC 9162's leaf hash.
func HashLeaf(leaf []byte) schema.Hash { return schema.Hash(tlog.RecordHash(leaf)) }

// HashNode is RFC 9162's inner hash.
func HashNode(left, right schema.Hash) schema.Hash {
	return schema.Hash(tlog.NodeHash(tlog.Hash(left), tlog.Hash(right)))
}

// A tile is up to 256 hashes with all the complete nodes above them, each after
// its children, so that a proof needs no hashing and growing it only appends.
type tile struct {
	width int
	nodes []schema.Hash
}

// node returns the hash of a complete subtree. Level 0 has the tile's own hashes.
func (t tile) node(level uint, index uint64) schema.Hash {
	last := (index+1)<<level - 1 // the node is stored right after this hash and its lower ancestors
	return t.nodes[2*last-uint64(bits.OnesCount64(last))+uint64(level)]
}

// push adds a hash, and the nodes that it completes. It writes beyond len(t.nodes), so that memory must not be
// shared.
func (t *tile) push(h schema.Hash) {
	t.nodes = append(t.nodes, h)
	for level, index := uint(0), uint64(t.width); index%2 == 1; level, index = level+1, index/2 {
		h = HashNode(t.node(level, index-1), h)
		t.nodes = append(t.nodes, h)
	}
	t.width++
}

func parseTile(data []byte) tile {
	t := tile{nodes: make([]schema.Hash, 0, 2*len(data)/hashSize)}
	for ; len(data) > 0; data = data[hashSize:] {
		t.push(schema.Hash(data))
	}
	return t
}

func (t tile) bytes(width int) []byte {
	data := make([]byte, 0, width*hashSize)
	for i := range uint64(width) {
		h := t.node(0, i)
		data = append(data, h[:]...)
	}
	return data
}

// A cache holds full tiles that have been authenticated, 16 KiB each. A tile
// has one slot, which it takes from whatever was there.
type cache []atomic.Pointer[cached]

type cached struct {
	at Address
	tile
}

// upperSlots are for the levels above 0, which every read passes through.
const upperSlots = 256

func (c cache) slot(a Address) *atomic.Pointer[cached] {
	if a.Level > 0 {
		return &c[(a.Index+uint64(a.Level-1)*(upperSlots-1))%upperSlots]
	}
	return &c[upperSlots+a.Index%uint64(len(c)-upperSlots)]
}
