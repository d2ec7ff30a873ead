package proof

import (
	"errors"
	"fmt"
	"slices"

	merkle "github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// A Mismatch is a signature or a hash that fails in a file which has all its parts.
type Mismatch struct{ Err error }

func (m *Mismatch) Error() string { return m.Err.Error() }
func (m *Mismatch) Unwrap() error { return m.Err }

// ErrImpossible marks a checkpoint that no tree can have.
var ErrImpossible = errors.New("the log has signed an empty tree with a root that no empty tree has")

// OpenCheckpoint checks a checkpoint against a policy. With [ErrImpossible] it still returns the checkpoint, as evidence.
func OpenCheckpoint(trusted *policy.Policy, note []byte) (*policy.Checkpoint, error) {
	c, err := trusted.Open(note)
	switch {
	case errors.Is(err, policy.ErrForged):
		return nil, &Mismatch{err}
	case err != nil:
		return nil, err
	case !c.Possible():
		return c, ErrImpossible
	}
	return c, nil
}

// An Inclusion is a leaf with its path to the root.
type Inclusion struct {
	Index uint64   `json:"index"`
	Leaf  []byte   `json:"leaf"`
	Path  [][]byte `json:"path"`
}

// check returns a [*Mismatch] unless the leaf is at its index in the checkpoint's tree.
func (in *Inclusion) check(c *policy.Checkpoint) error {
	hash := tiles.HashLeaf(in.Leaf)
	if CheckInclusion(in.Index, c.Size, hash[:], in.Path, c.Root[:]) != nil {
		return &Mismatch{fmt.Errorf("its path does not lead from leaf %d to the root of checkpoint %d", in.Index, c.Size)}
	}
	return nil
}

// whole reports whether there is a leaf, and a path of the length that its index takes in a tree of a size.
func (in *Inclusion) whole(size uint64) bool {
	nodes, err := merkle.Inclusion(in.Index, size)
	if err != nil || len(in.Leaf) == 0 || checkHashes(in.Path) != nil {
		return false
	}
	_, begin, end := nodes.Ephem() // the nodes from begin to end are hashed into one
	return len(in.Path) == len(nodes.IDs)-max(end-begin-1, 0)
}

func isLeaf(data []byte) bool {
	_, err := schema.ParseLeaf(data)
	return err == nil
}

// CheckInclusion returns nil if the path leads from a leaf's hash to the root (RFC 9162 §2.1.3.2).
func CheckInclusion(index, size uint64, leafHash []byte, path [][]byte, root []byte) error {
	if err := checkHashes(path); err != nil {
		return err
	}
	return merkle.VerifyInclusion(rfc6962.DefaultHasher, index, size, leafHash, path, root)
}

// CheckConsistency returns nil if the path shows that the second tree extends the first (RFC 9162 §2.1.4.2).
// There is no such proof from an empty tree.
func CheckConsistency(first, second uint64, path [][]byte, firstRoot, secondRoot []byte) error {
	if first == 0 {
		return errors.New("there is no consistency proof from size 0")
	}
	if err := checkHashes(path); err != nil {
		return err
	}
	return merkle.VerifyConsistency(rfc6962.DefaultHasher, first, second, path, firstRoot, secondRoot)
}

// checkHashes rejects a path with a hash of the wrong length. The Merkle library joins hashes of any length,
// so bytes could otherwise move between neighbours.
func checkHashes(path [][]byte) error {
	if slices.ContainsFunc(path, func(h []byte) bool { return len(h) != len(schema.Hash{}) }) {
		return errors.New("a hash in the path does not have 32 bytes")
	}
	return nil
}
