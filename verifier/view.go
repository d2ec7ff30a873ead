package verifier

import (
	"cmp"
	"context"
	"fmt"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// A view is a checkpoint that satisfies the policy, with whatever can show what is under it.
type view struct {
	*policy.Checkpoint
	log   *remote.Server // nil when offline
	heads *proof.Answer  // may be nil
	own   *view          // the log's own, if this one is a paced witness's; it lacks the quorum
	// stale is the verdict, if the checkpoint is too old or is known not to be the newest.
	stale error

	opened *tiles.Tree
}

// linkAll looks for a fork between the view and the pin, which may be nil, or what any witness holds.
func (w *view) linkAll(ctx context.Context, r *Report, pinned *policy.Checkpoint, held []witnessed) (err error) {
	if pinned != nil {
		if r.PinChecked, err = w.link(ctx, r, pinned, "the pin"); err != nil {
			return err
		}
	}
	for _, h := range held {
		linked, err := w.link(ctx, r, h.Checkpoint, "the witness "+h.name)
		if err != nil {
			return err
		}
		r.Asked[h.name] = fmt.Sprintf("holds size %d", h.Size)
		if !linked {
			r.Asked[h.name] += ", which could not be linked to this checkpoint"
		}
	}
	return nil
}

// behind returns the verdict on a view that is smaller than the pin or than what a witness holds, or nil.
func (w *view) behind(pinned *policy.Checkpoint, held []witnessed) error {
	if pinned != nil && pinned.Size > w.Size {
		cause := w.whyBelow(pinned.Size)
		if w.log == nil {
			cause = "The log has grown since the proof was made. Get a newer one, or give --no-pins for a verdict as of its checkpoint"
		}
		return verdictf(Stale, "the checkpoint has size %d, but the pin has size %d. %s", w.Size, pinned.Size, cause)
	}
	if len(held) > 0 && held[0].Size > w.Size {
		return verdictf(Stale, "the checkpoint has size %d, but the witness %s holds size %d. %s", w.Size, held[0].name, held[0].Size, w.whyBelow(held[0].Size))
	}
	return nil
}

// unlessStale returns the verdict on a stale view in place of an error that this may explain: an old copy may well lack tiles or records.
func (w *view) unlessStale(err error) error {
	if err == nil || verdict.IsLogFault(err) {
		return err
	}
	return cmp.Or(w.stale, err)
}

// whyBelow gives the likely cause when the view is smaller than a size that the log is known to have signed.
func (w *view) whyBelow(size uint64) string {
	if w.own != nil && w.own.Size >= size {
		return "The policy demands a witness that the log asks only at intervals, and the log has no later checkpoint from it yet"
	}
	return "It is an old copy, or the log has been rolled back"
}

// tree opens the log's tiles under the view's checkpoint, once.
func (w *view) tree(ctx context.Context) (_ *tiles.Tree, err error) {
	if w.opened == nil {
		w.opened, err = tiles.Open(ctx, w.log, w.Size, w.Root, 16)
	}
	return w.opened, err
}

// link reports whether another checkpoint of the log was shown to be consistent
// with the view. One shown not to be is the log's fault.
func (w *view) link(ctx context.Context, r *Report, other *policy.Checkpoint, holder string) (bool, error) {
	small, large := other, w.Checkpoint
	if small.Size > large.Size {
		small, large = large, small
	}
	shown := &evidence.Fork{}
	root, known := large.Root, true
	switch {
	case small.Size == large.Size:
	case small.Size == 0:
		root = tiles.EmptyRoot
	case w.log != nil:
		var err error
		root, shown.Path, err = w.prefix(ctx, small.Size, large)
		if err != nil && large == other {
			return false, nil // a log that is behind cannot be expected to have the larger tree
		}
		if err != nil {
			return false, err
		}
	case w.heads != nil && large != other:
		root, known = w.heads.RootAt(small.Size)
	default:
		known = false
	}
	if !known || root == small.Root {
		return known, nil
	}
	shown.Root = root[:]
	r.seen, r.fork = []*policy.Checkpoint{small, large}, shown
	return false, verdictf(LogFault, "the log has forked: it signed %s, and %s holds %s, and neither tree extends the other", w.Checkpoint, holder, other)
}

// prefix returns the root of the first leaves of a larger tree, and the proof of that.
func (w *view) prefix(ctx context.Context, size uint64, large *policy.Checkpoint) (schema.Hash, [][]byte, error) {
	owner := w
	if large != w.Checkpoint {
		owner = &view{Checkpoint: large, log: w.log}
	}
	tree, err := owner.tree(ctx)
	if err != nil {
		return schema.Hash{}, nil, err
	}
	root, rootErr := tree.RootAt(ctx, size)
	path, pathErr := tree.Consistency(ctx, size, large.Size)
	return root, path, cmp.Or(rootErr, pathErr)
}
