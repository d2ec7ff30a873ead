package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/pins"
	"example.com/pinlog/internal/remote"
)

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
		r.Checkpoint = v.describe(c)
		r.seen = []*policy.Checkpoint{c}
	}
}

// A look says how to get the log's newest view, and what to do with it.
type look struct {
	fetch   fetcher
	maxAge  time.Duration // of the checkpoint; zero or less is no limit
	keepPin bool          // the pin is checked, but not advanced
}

// current fetches the log's newest view, checks it against the pin, the clock and perhaps
// the witnesses, and advances the pin. A stale view is not an error.
func (v *Verifier) current(ctx context.Context, r *Report, log *remote.Server, how look) (*view, error) {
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

	w, err := v.fetch(ctx, r, log, how.fetch, origin, held)
	if err != nil {
		return nil, err
	}
	if err := w.linkAll(ctx, r, pinned, held); err != nil {
		return nil, err
	}
	if err := w.linkOwn(ctx, r, pinned, held); err != nil {
		return nil, err
	}
	w.stale = w.behind(pinned, held)
	if v.opts.Pins != "" && !how.keepPin && w.stale == nil && (pinned == nil || w.Size > pinned.Size) {
		if err := pin.Write(w.Checkpoint); err != nil {
			return nil, err
		}
	}
	w.stale = cmp.Or(w.stale, v.checkAge(w.Checkpoint, how.maxAge))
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
		w, err := v.fetchQuorate(ctx, r, log, fetch)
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

// checkAge returns the verdict on a checkpoint that is older than maxAge, or nil. Zero or less is no limit.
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
	w, err := v.current(ctx, r, log, look{fetch: v.checkpoint, maxAge: v.opts.MaxAge})
	if err != nil {
		return nil, err
	}
	return w, w.stale
}
