package writer

import (
	"context"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
)

// A Selection says which of a submission's records get a receipt.
type Selection int

// The selections.
const (
	AllReceipts Selection = iota
	LastReceipt           // This is enough for a chain, whose last entry commits to the others.
)

// Written is the result of a write whose records are durable.
type Written struct {
	Leaves     []WrittenLeaf // There is one for each record, in the submission's order.
	Checkpoint []byte        // It covers all the leaves, or is nil if none came in time.
	Unscrubbed bool          // It is pending because the store's files still hold text that it erases.
}

// A WrittenLeaf is a record's leaf with its receipt.
type WrittenLeaf struct {
	sequencer.Placement
	Receipt []byte // It is nil if the write is pending, or the record was not selected.
}

// Pending reports whether the leaves still wait for a checkpoint, and so have no receipts.
func (w *Written) Pending() bool { return w.Checkpoint == nil }

// coveringSize returns the size of the smallest tree that has all the leaves.
func coveringSize(placements []sequencer.Placement) uint64 {
	var size uint64
	for _, p := range placements {
		size = max(size, p.Index+1)
	}
	return size
}

// leavesOf returns leaves without receipts.
func leavesOf(placements []sequencer.Placement) []WrittenLeaf {
	leaves := make([]WrittenLeaf, len(placements))
	for i, p := range placements {
		leaves[i].Placement = p
	}
	return leaves
}

// withReceipts returns leaves with the selected receipts. If published is nil, the result is pending.
func (w *Writer) withReceipts(ctx context.Context, placements []sequencer.Placement, published *publisher.Publication, selection Selection) (*Written, error) {
	written := &Written{Leaves: leavesOf(placements)}
	if published == nil {
		return written, nil
	}
	written.Checkpoint = published.Note
	for i, p := range placements {
		if selection == LastReceipt && i < len(placements)-1 {
			continue
		}
		receipt, err := w.receipt(ctx, p.Entry, published)
		if err != nil {
			return nil, err
		}
		written.Leaves[i].Receipt = receipt
	}
	return written, nil
}

// AwaitReceipt repeats the last two stages of [Writer.Write] for one leaf that is already durable.
func (w *Writer) AwaitReceipt(ctx context.Context, e rules.Entry) (*Written, error) {
	if _, err := w.Publisher.Latest(ctx); err != nil { // Another replica may have published it.
		return nil, err
	}
	published := w.Publisher.Wait(ctx, e.Index+1, w.QuorumWait)
	return w.withReceipts(ctx, []sequencer.Placement{{Entry: e}}, published, AllReceipts)
}

// ReceiptIfPublished returns a leaf's receipt, or nil if no checkpoint covers the leaf yet. It does not wait.
func (w *Writer) ReceiptIfPublished(ctx context.Context, e rules.Entry) ([]byte, error) {
	published, err := w.Publisher.Latest(ctx)
	if err != nil {
		return nil, err
	}
	if e.Index >= published.Size {
		return nil, nil
	}
	return w.receipt(ctx, e, published)
}

// receipt returns the receipt of a leaf under a publication that covers it. The
// inclusion path is for the publication's size, however far the tree has grown since.
func (w *Writer) receipt(ctx context.Context, e rules.Entry, published *publisher.Publication) ([]byte, error) {
	path, err := w.Sequencer.View().Tree.Inclusion(ctx, e.Index, published.Size)
	if err != nil {
		return nil, err
	}
	receipt := proof.ReceiptFile{Inclusion: proof.Inclusion{Index: e.Index, Leaf: e.Data, Path: path}, Checkpoint: published.Note}
	return receipt.Append(nil), nil
}
