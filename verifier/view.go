package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/internal/pins"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// A view is a checkpoint that satisfies the policy, with whatever can show what is under it.
type view struct {
	*policy.Checkpoint
	log   *remote.Server // nil when offline
	heads *proof.Answer  // may be nil
	// stale is the verdict, if the checkpoint is too old or is known not to be the newest.
	stale error

	opened *tiles.Tree
}

// A fetcher gets a log's newest checkpoint, alone or inside a head proof, and notes it in the report.
type fetcher func(ctx context.Context, r *Report, log *remote.Server) (*view, error)

// checkpoint is a fetcher.
func (v *Verifier) checkpoint(ctx context.Context, r *Report, log *remote.Server) (*view, error) {
	note, err := log.Checkpoint(ctx)
	if err != nil {
		return nil, err
	}
	c, err := proof.OpenCheckpoint(v.policy, note)
	v.noteCheckpoint(r, c)
	if err != nil {
		return nil, err
	}
	return &view{Checkpoint: c, log: log}, nil
}

// noteCheckpoint makes a checkpoint the report's, unless it is nil.
func (v *Verifier) noteCheckpoint(r *Report, c *policy.Checkpoint) {
	if c != nil {
		r.Checkpoint, r.seen = v.describe(c), []*policy.Checkpoint{c}
	}
}

// current fetches the log's newest view, checks it against the pin, the clock and perhaps the
// witnesses, and advances the pin unless told to keep it. A stale view is not an error.
func (v *Verifier) current(ctx context.Context, r *Report, log *remote.Server, fetch fetcher, maxAge time.Duration, keepPin bool) (*view, error) {
	origin, err := v.originAt(ctx, log)
	if err != nil {
		return nil, err
	}
	// Witnesses are asked first: the log may grow meanwhile, but has no excuse for being behind them.
	held, err := v.askWitnesses(ctx, r, origin)
	if err != nil {
		return nil, err
	}
	var pinned *policy.Checkpoint
	pin := pins.For(v.opts.Pins, origin, "")
	if v.opts.Pins != "" {
		unlock, err := pin.Lock(ctx)
		if err != nil {
			return nil, err
		}
		defer unlock()
		if pinned, err = pin.Read(v.policy, origin); err != nil {
			return nil, err
		}
	}

	w, err := v.fetch(ctx, r, log, fetch, origin, held)
	if err != nil {
		return nil, err
	}
	if err := w.linkAll(ctx, r, pinned, held); err != nil {
		return nil, err
	}
	w.stale = w.behind(pinned, held)
	if v.opts.Pins != "" && !keepPin && w.stale == nil && (pinned == nil || w.Size > pinned.Size) {
		if err := pin.Write(w.Checkpoint); err != nil {
			return nil, err
		}
	}
	w.stale = cmp.Or(w.stale, v.checkAge(w.Checkpoint, maxAge))
	return w, nil
}

// originAt names the log at a location. Where the policy has several, that is whichever has signed there.
func (v *Verifier) originAt(ctx context.Context, log *remote.Server) (string, error) {
	if origin, err := v.policy.OnlyOrigin(); err == nil {
		return origin, nil
	}
	note, err := log.Checkpoint(ctx)
	if err != nil {
		return "", err
	}
	c, err := v.policy.OpenLog(note)
	if err != nil {
		return "", err
	}
	return c.Origin, nil
}

// fetch gives the log a moment to catch up with its witnesses, who cosign a checkpoint before it is published.
func (v *Verifier) fetch(ctx context.Context, r *Report, log *remote.Server, fetch fetcher, origin string, held []witnessed) (*view, error) {
	for pause := 25 * time.Millisecond; ; pause *= 2 {
		w, err := fetch(ctx, r, log)
		if err != nil {
			return nil, err
		}
		if w.Origin != origin {
			return nil, fmt.Errorf("the log answered first as %s and then as %s", origin, w.Origin)
		}
		if len(held) == 0 || held[0].Size <= w.Size || pause > time.Second {
			return w, nil
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pause):
		}
	}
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
		if r.Asked[h.name] = fmt.Sprintf("holds size %d", h.Size); !linked {
			r.Asked[h.name] += ", which could not be linked to this checkpoint"
		}
	}
	return nil
}

// behind returns the verdict on a view that is smaller than the pin or than what a witness holds, or nil.
func (w *view) behind(pinned *policy.Checkpoint, held []witnessed) error {
	const oldCopy = "It is an old copy, or the log has been rolled back"
	cause := oldCopy
	if w.log == nil {
		cause = "The log has grown since the proof was made. Get a newer one, or give --no-pins for a verdict as of its checkpoint"
	}
	if pinned != nil && pinned.Size > w.Size {
		return verdictf(Stale, "the checkpoint has size %d, but the pin has size %d. %s", w.Size, pinned.Size, cause)
	}
	if len(held) > 0 && held[0].Size > w.Size {
		return verdictf(Stale, "the checkpoint has size %d, but the witness %s holds size %d. %s", w.Size, held[0].name, held[0].Size, oldCopy)
	}
	return nil
}

func (v *Verifier) checkAge(c *policy.Checkpoint, maxAge time.Duration) error {
	if maxAge <= 0 {
		return nil
	}
	now := v.opts.Now()
	at := v.policy.Current(c, now)
	if at.IsZero() {
		return verdictf(Stale, "checkpoint %d has no time, or one ahead of this clock, so its age is unknown; check the clock, or lift the limit with --max-age 0", c.Size)
	}
	if age := now.Sub(at); age > maxAge {
		return verdictf(Stale, "checkpoint %d is from %s, %s ago, and the limit is %s; get a newer one, or raise --max-age",
			c.Size, at.Format(time.RFC3339), age.Round(time.Second), maxAge)
	}
	return nil
}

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
		if root, shown.Path, err = w.prefix(ctx, small.Size, large); err != nil && large == other {
			return false, nil // a log that is behind cannot be expected to have the larger tree
		} else if err != nil {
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

// readPin returns the pin without moving or locking it, or nil.
func (v *Verifier) readPin(origin string) (*policy.Checkpoint, error) {
	if v.opts.Pins == "" {
		return nil, nil
	}
	return pins.For(v.opts.Pins, origin, "").Read(v.policy, origin)
}

// Pin checks the log's newest checkpoint against the pin, and then advances the pin to it.
func (v *Verifier) Pin(ctx context.Context) *Report {
	return v.run(func(r *Report) error {
		if v.opts.Pins == "" {
			return errors.New("there is no directory to keep the pin in")
		}
		_, err := v.newest(ctx, r)
		return err
	})
}

// newest is current, for a log's plain checkpoint, and gives a stale one its verdict.
func (v *Verifier) newest(ctx context.Context, r *Report) (*view, error) {
	log, err := v.log()
	if err != nil {
		return nil, err
	}
	w, err := v.current(ctx, r, log, v.checkpoint, v.opts.MaxAge, false)
	if err != nil {
		return nil, err
	}
	return w, w.stale
}
