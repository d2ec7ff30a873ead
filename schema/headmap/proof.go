package headmap

import (
	"errors"
	"slices"

	"example.com/pinlog/schema"
)

// A Proof shows what a map holds for one key, or that it holds nothing.
type Proof struct {
	Path  []Step `json:"path,omitempty"`  // the branches passed, from the root down
	Entry *Entry `json:"entry,omitempty"` // where the walk ends; nil in an empty map
}

// A Step is one branch of a walk, with the hash of the side not taken.
type Step struct {
	Bit     uint8       `json:"bit"`
	Sibling schema.Hash `json:"sibling"`
}

// Prove returns the proof for key, present or not.
func (m Map) Prove(key schema.Hash) Proof {
	var p Proof
	n := m.root
	if n == nil {
		return p
	}
	for n.bit < keyBits {
		side := bitAt(key, n.bit)
		p.Path = append(p.Path, Step{uint8(n.bit), n.children[1-side].hash})
		n = n.children[side]
	}
	p.Entry = new(*n.entry)
	return p
}

// Check returns what the map with this root holds for key, or an error if p does not show it.
func (p Proof) Check(root, key schema.Hash) (index uint64, present bool, err error) {
	if p.Entry == nil {
		if len(p.Path) > 0 || root != hashEmpty() {
			return 0, false, errors.New("the proof claims an empty map, and the root is not the empty map's")
		}
		return 0, false, nil
	}
	hash, below := hashEntry(*p.Entry), keyBits
	for _, step := range slices.Backward(p.Path) {
		bit := int(step.Bit)
		side := bitAt(key, bit)
		if bit >= below || bitAt(p.Entry.Key, bit) != side {
			return 0, false, errors.New("the proof's path is not the one that this key takes")
		}
		var children [2]schema.Hash
		children[side], children[1-side] = hash, step.Sibling
		hash = hashBranch(step.Bit, children[0], children[1])
		below = bit
	}
	if hash != root {
		return 0, false, errors.New("the proof does not lead to the map's root")
	}
	if p.Entry.Key != key {
		return 0, false, nil
	}
	return p.Entry.Index, true, nil
}
