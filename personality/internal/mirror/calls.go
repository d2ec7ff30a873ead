package mirror

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/trillian"
	"github.com/google/trillian/types"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

const (
	callTimeout = 30 * time.Second
	// Trillian inserts a call's leaves one by one, so a step makes several calls at once. Between
	// steps the root is checked, also while a long log is being added.
	feedCalls, callLeaves = 4, 256
	callBytes             = 2 << 20 // well under gRPC's 4 MiB
)

// openTree finds the log's tree, or creates it. Of replicas that race to, one wins in the store.
func (m *Mirror) openTree(ctx context.Context) error {
	if m.tree != 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	id, err := m.Store.TrillianTree(ctx)
	if err != nil {
		return err
	}
	if id == 0 {
		admin := trillian.NewTrillianAdminClient(m.conn.Load())
		created, err := admin.CreateTree(ctx, &trillian.CreateTreeRequest{Tree: &trillian.Tree{
			TreeType: trillian.TreeType_PREORDERED_LOG, TreeState: trillian.TreeState_ACTIVE,
			DisplayName: "pinlog", Description: fmt.Sprintf("%.50s", m.Origin), MaxRootDuration: durationpb.New(0),
		}})
		if err != nil {
			return err
		}
		if id, err = m.Store.OfferTrillianTree(ctx, created.GetTreeId()); err != nil {
			return err
		}
		if id != created.GetTreeId() {
			_, _ = admin.DeleteTree(ctx, &trillian.DeleteTreeRequest{TreeId: created.GetTreeId()}) // at worst an empty tree is left
		}
	}
	// Every start does this, since a crash may have come between creating and initialising.
	if _, err := m.log().InitLog(ctx, &trillian.InitLogRequest{LogId: id}); err != nil && status.Code(err) != codes.AlreadyExists {
		return fmt.Errorf("tree %d: %w", id, err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tree = id
	return nil
}

// checkRoot returns the size of Trillian's tree, whose root is then known to be the store's at that size.
func (m *Mirror) checkRoot(ctx context.Context) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	brief, cancelBrief := context.WithTimeout(ctx, silence)
	defer cancelBrief()
	answer, err := m.log().GetLatestSignedLogRoot(brief, &trillian.GetLatestSignedLogRootRequest{LogId: m.tree})
	if err != nil {
		return 0, err
	}
	var theirs types.LogRootV1
	if err := theirs.UnmarshalBinary(answer.GetSignedLogRoot().GetLogRoot()); err != nil {
		return 0, err
	}
	v := m.Sequencer.View()
	if theirs.TreeSize > v.Size() { // another replica may have fed it
		if v, err = m.Sequencer.Sync(ctx); err != nil {
			return 0, err
		}
	}
	return theirs.TreeSize, checkHolds(ctx, v, theirs)
}

// checkHolds returns an [ErrMismatch] if the store's tree does not hold Trillian's.
func checkHolds(ctx context.Context, v *view.View, theirs types.LogRootV1) error {
	var root schema.Hash // a root of the wrong length stays zero, which is no tree's root
	if len(theirs.RootHash) == len(root) {
		root = schema.Hash(theirs.RootHash)
	}
	err := v.Tree.CheckHolds(ctx, theirs.TreeSize, root)
	switch {
	case errors.Is(err, tiles.ErrTooShort):
		return fmt.Errorf("%w: Trillian has size %d and the store only %d, so the store looks restored", ErrMismatch, theirs.TreeSize, v.Size())
	case errors.Is(err, tiles.ErrOtherRoot):
		ours, _ := v.Tree.RootAt(ctx, theirs.TreeSize) // it has just been read, and only the message needs it
		return fmt.Errorf("%w: at size %d, Trillian has the root %x and the store %x", ErrMismatch, theirs.TreeSize, theirs.RootHash, ours[:])
	}
	return err
}

// feed sends some of the view's leaves from an index on.
func (m *Mirror) feed(ctx context.Context, v *view.View, from uint64) error {
	batches, end, err := gather(ctx, v, from)
	if err != nil {
		return err
	}
	errs := make([]error, len(batches))
	var calls sync.WaitGroup
	for i, batch := range batches {
		calls.Go(func() { errs[i] = m.add(ctx, batch) })
	}
	calls.Wait()
	if err := errors.Join(errs...); err != nil {
		return err
	}
	m.fed = end
	return nil
}

// gather returns one step's calls, and the index after their last leaf.
func gather(ctx context.Context, v *view.View, next uint64) (batches [][]*trillian.LogLeaf, _ uint64, _ error) {
	for bytes := 0; next < v.Size(); {
		leaves, err := v.Tree.Bundle(ctx, next/tiles.Width)
		if err != nil {
			return nil, 0, err
		}
		for _, leaf := range leaves[next%tiles.Width:] {
			if n := len(batches); n == 0 || len(batches[n-1]) == callLeaves || bytes >= callBytes {
				if n == feedCalls {
					return batches, next, nil
				}
				batches, bytes = append(batches, nil), 0
			}
			// Trillian takes a known identity for a retry and skips it, so the identity must be unique to the index.
			identity := sha256.Sum256(binary.BigEndian.AppendUint64(slices.Clip(leaf), next))
			last := &batches[len(batches)-1]
			*last = append(*last, &trillian.LogLeaf{LeafIndex: int64(next), LeafValue: leaf, LeafIdentityHash: identity[:]})
			next, bytes = next+1, bytes+len(leaf)
		}
	}
	return batches, next, nil
}

// add sends consecutive leaves in one call. It checks each leaf's status, since the call succeeds even
// if they all fail.
func (m *Mirror) add(ctx context.Context, leaves []*trillian.LogLeaf) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	answer, err := m.log().AddSequencedLeaves(ctx, &trillian.AddSequencedLeavesRequest{LogId: m.tree, Leaves: leaves})
	if err != nil {
		return err
	}
	for i, result := range answer.GetResults() {
		s := status.FromProto(result.GetStatus())
		index := leaves[0].GetLeafIndex() + int64(i)
		switch {
		case s.Code() == codes.OK, s.Code() == codes.AlreadyExists, strings.Contains(s.Message(), "LeafIdentityHash"): // it has this very leaf
		case strings.Contains(s.Message(), "conflicting LeafIndex"):
			return fmt.Errorf("%w: Trillian has another leaf at index %d", ErrMismatch, index)
		default:
			return fmt.Errorf("leaf %d: %w", index, s.Err())
		}
	}
	return nil
}
