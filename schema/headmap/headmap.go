// Package headmap is the Merkle prefix tree that a seal commits to: a map from
// 32-byte keys (histories) to leaf indexes (their heads). It does no I/O.
//
// The hash of a set of entries depends on nothing but the set:
//
//	no entry:   SHA-256("pinlog/v1/map" ‖ 0x00)
//	one entry:  SHA-256("pinlog/v1/map" ‖ 0x01 ‖ key ‖ index, 8 bytes big-endian)
//	more:       SHA-256("pinlog/v1/map" ‖ 0x02 ‖ bit ‖ hash(left) ‖ hash(right))
//
// where bit is one byte, the first position at which the keys differ (0 is the
// high bit of the first byte), and left and right are the entries whose keys
// have a 0 and a 1 there.
//
// A look-up follows the key's own bits from the root and ends at one entry. The
// key is present if that entry has it, and absent if not. A [Proof] is that
// walk, so under one root a key has one answer, however the tree was built.
package headmap

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"
	"sort"

	"example.com/pinlog/schema"
)

// An Entry says that the history with this key has its head at this index.
type Entry struct {
	Key   schema.Hash `json:"key"`
	Index uint64      `json:"index"`
}

// A Map is immutable, so a copy is a snapshot and is safe to share. The zero Map is empty.
type Map struct{ root *node }

type node struct {
	hash     schema.Hash
	children [2]*node // nil in a leaf
	entry    *Entry   // a leaf's own; in a branch, its leftmost leaf's
	bit      int      // where the children differ; keyBits in a leaf
}

const keyBits = 8 * len(schema.Hash{})

// Root returns the hash of the map's contents.
func (m Map) Root() schema.Hash {
	if m.root == nil {
		return hashEmpty()
	}
	return m.root.hash
}

// Get returns the index stored under key.
func (m Map) Get(key schema.Hash) (index uint64, ok bool) {
	n := m.root
	if n == nil {
		return 0, false
	}
	for n.bit < keyBits {
		n = n.children[bitAt(key, n.bit)]
	}
	if n.entry.Key != key {
		return 0, false
	}
	return n.entry.Index, true
}

// With returns m with the entries set. Of several with one key, the last counts.
// It hashes each changed node once, and shares the others with m.
func (m Map) With(entries ...Entry) Map {
	// Sorting positions moves less memory than sorting entries. Of equal keys, the last comes first.
	order := make([]int, len(entries))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(bytes.Compare(entries[a].Key[:], entries[b].Key[:]), b-a) })
	sorted := make([]Entry, len(entries))
	for i, position := range order {
		sorted[i] = entries[position]
	}
	sorted = slices.CompactFunc(sorted, func(a, b Entry) bool { return a.Key == b.Key })
	return Map{merge(m.root, sorted)}
}

// merge adds sorted entries with distinct keys to the subtree n, which may be nil.
func merge(n *node, entries []Entry) *node {
	if len(entries) == 0 {
		return n
	}
	first, last := entries[0], entries[len(entries)-1]
	bit := firstDifference(first.Key, last.Key)
	if n != nil {
		bit = min(bit, n.bit, firstDifference(first.Key, n.entry.Key))
	}
	if bit == keyBits {
		entry := first
		return &node{hash: hashEntry(entry), entry: &entry, bit: keyBits}
	}
	var old [2]*node
	if n != nil && n.bit == bit {
		old = n.children
	} else if n != nil {
		old[bitAt(n.entry.Key, bit)] = n
	}
	cut := sort.Search(len(entries), func(i int) bool { return bitAt(entries[i].Key, bit) == 1 })
	left, right := merge(old[0], entries[:cut]), merge(old[1], entries[cut:])
	return &node{hash: hashBranch(uint8(bit), left.hash, right.hash), children: [2]*node{left, right}, entry: left.entry, bit: bit}
}

func bitAt(key schema.Hash, bit int) int { return int(key[bit/8]>>(7-bit%8)) & 1 }

func firstDifference(a, b schema.Hash) int {
	for i := range a {
		if x := a[i] ^ b[i]; x != 0 {
			return 8*i + bits.LeadingZeros8(x)
		}
	}
	return keyBits
}

const label = "pinlog/v1/map"

func hashEmpty() schema.Hash { return sha256.Sum256([]byte(label + "\x00")) }

func hashEntry(e Entry) schema.Hash {
	buf := append(make([]byte, 0, 64), label+"\x01"...)
	return sha256.Sum256(binary.BigEndian.AppendUint64(append(buf, e.Key[:]...), e.Index))
}

func hashBranch(bit uint8, left, right schema.Hash) schema.Hash {
	buf := append(make([]byte, 0, 96), label+"\x02"...)
	return sha256.Sum256(append(append(append(buf, bit), left[:]...), right[:]...))
}
