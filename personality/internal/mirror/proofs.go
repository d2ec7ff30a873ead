package mirror

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/google/trillian"
)

const proofTimeout = 2 * time.Second

// Inclusion returns Trillian's inclusion path if it is the one that the store's
// tree gives, and nil if Trillian cannot give one now.
func (m *Mirror) Inclusion(ctx context.Context, index, size uint64, ours [][]byte) [][]byte {
	return m.prove(ctx, size, ours, func(ctx context.Context, tree int64) *trillian.Proof {
		answer, _ := m.log().GetInclusionProof(ctx, &trillian.GetInclusionProofRequest{LogId: tree, LeafIndex: int64(index), TreeSize: int64(size)})
		return answer.GetProof()
	})
}

// Consistency is like Inclusion, for a consistency path.
func (m *Mirror) Consistency(ctx context.Context, first, second uint64, ours [][]byte) [][]byte {
	return m.prove(ctx, second, ours, func(ctx context.Context, tree int64) *trillian.Proof {
		answer, _ := m.log().GetConsistencyProof(ctx, &trillian.GetConsistencyProofRequest{LogId: tree, FirstTreeSize: int64(first), SecondTreeSize: int64(second)})
		return answer.GetProof()
	})
}

// prove fetches a path from Trillian and compares it with ours. A wrong path halts the log: Trillian's
// root was right, so its inner nodes are damaged.
func (m *Mirror) prove(ctx context.Context, size uint64, ours [][]byte, fetch func(context.Context, int64) *trillian.Proof) [][]byte {
	m.mu.Lock()
	tree, usable := m.tree, m.away == nil && size <= m.size
	m.mu.Unlock()
	if !usable || len(ours) == 0 || m.Sequencer.Halted() != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, proofTimeout)
	defer cancel()
	theirs := fetch(ctx, tree).GetHashes() // empty after an error, and for a size that this server has not reached
	if len(theirs) > 0 && !slices.EqualFunc(theirs, ours, bytes.Equal) {
		m.halt(fmt.Errorf("%w: Trillian gave a wrong proof in the tree of size %d", ErrMismatch, size))
		return nil
	}
	return theirs
}
