package verifier

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/pins"
	"example.com/pinlog/internal/policy"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
)

// WatchOptions say whose records [Verifier.Watch] reports.
type WatchOptions struct {
	// Identities are the subjects of histories: DIDs, or diary authors' keys.
	Identities []string
	// Keys are public keys, "ed25519:" and base64. A record matches whatever identity it is signed for.
	Keys []string
	// Interval is how often to look for a new checkpoint. If it is zero, Watch catches up once and returns.
	Interval time.Duration
	// Trouble, if set, is told of a look that gave no verdict, after which a watch with an Interval goes on.
	Trouble func(*Report)
}

// An Event is a record that a watch has found.
type Event struct {
	Index   uint64          `json:"index"`
	Time    time.Time       `json:"time"`
	Kind    string          `json:"kind"`
	Subject string          `json:"subject"`
	Key     string          `json:"key"`
	Place   string          `json:"place"`
	Action  string          `json:"action"`
	ID      schema.Hash     `json:"id"`
	Record  json.RawMessage `json:"record"` // the public part, in the author's format
}

// Watch follows the log and calls found for each new record that matches, in order,
// until ctx ends or the log is found at fault.
//
// A watch starts at the pin, or at the beginning if there is none. From then on it
// has a place of its own beside the pin, so other checks cannot move it past a
// record. That place advances only after found has returned for all before it: a
// watch that is interrupted repeats records, and never skips one.
func (v *Verifier) Watch(ctx context.Context, opts WatchOptions, found func(Event) error) *Report {
	w := &watch{Verifier: v, identities: opts.Identities, found: found}
	if r := v.run(func(*Report) error { return w.start(ctx, opts.Keys) }); r.Status != Valid {
		return r
	}
	defer w.unlock()
	last := &Report{Status: Error, Reason: "the watch was stopped before it had read the log"}
	for {
		r := v.run(func(r *Report) error { return w.look(ctx, r) })
		switch {
		case opts.Interval <= 0, r.Status.ExitCode() == 1, w.failed:
			return r
		case ctx.Err() != nil:
			return last
		case r.Status != Valid && opts.Trouble != nil:
			opts.Trouble(r)
		}
		last = r
		select {
		case <-ctx.Done():
			return last
		case <-time.After(opts.Interval):
		}
	}
}

type watch struct {
	*Verifier
	identities []string
	keys       []record.Key
	found      func(Event) error
	failed     bool // found has returned an error

	place  pins.Pin
	unlock func()
	done   *policy.Checkpoint // all under it has been reported; nil at the beginning
	next   uint64             // as done, but it also counts a look that failed half-way
	count  uint64
}

func (w *watch) start(ctx context.Context, keys []string) error {
	names := slices.Clone(w.identities)
	for _, text := range keys {
		if !strings.Contains(text, ":") { // as a chain.json spells it
			text = "ed25519:" + text
		}
		key, err := record.ParseKey(text)
		if err != nil {
			return err
		}
		w.keys, names = append(w.keys, key), append(names, "\x01"+key.String())
	}
	if len(names) == 0 {
		return errors.New("there is nothing to watch for; give --identity or --key")
	}
	origin, err := w.origin()
	if err != nil {
		return err
	}
	if _, err := w.log(); err != nil {
		return err
	}
	if w.unlock = func() {}; w.opts.Pins == "" {
		return nil
	}
	slices.Sort(names)
	id := sha256.Sum256([]byte(strings.Join(slices.Compact(names), "\x00")))
	w.place = pins.For(w.opts.Pins, origin, fmt.Sprintf(".watch-%x", id[:8]))
	brief, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if w.unlock, err = w.place.Lock(brief); errors.Is(err, context.DeadlineExceeded) {
		return errors.New("another watch for the same identities and keys is using these pins")
	} else if err != nil {
		return err
	}
	if err = w.resume(origin); err != nil {
		w.unlock()
	}
	return err
}

// resume saves a new watch's place at once, since its first look moves the pin.
func (w *watch) resume(origin string) (err error) {
	if w.done, err = w.place.Read(w.policy, origin); err != nil || w.place.Exists() {
		return err
	}
	if w.done, err = w.readPin(origin); err != nil {
		return err
	}
	return w.place.Write(w.done)
}

func (w *watch) look(ctx context.Context, r *Report) error {
	defer func() { r.Records = w.count }()
	current, err := w.newest(ctx, r)
	if err != nil {
		return err
	}
	if w.done != nil {
		if _, err := current.link(ctx, r, w.done, "this watch"); err != nil {
			return err
		}
		if w.next = max(w.next, w.done.Size); current.Size < w.done.Size {
			return verdictf(Stale, "the checkpoint has size %d, but this watch has read up to size %d", current.Size, w.done.Size)
		} else if current.Size == w.done.Size {
			return nil
		}
	}
	tree, err := current.tree(ctx)
	if err != nil {
		return err
	}
	if err := rules.Walk(ctx, tree, w.next, w.report); err != nil {
		return err
	}
	if w.done = current.Checkpoint; w.opts.Pins == "" {
		return nil
	}
	return w.place.Write(w.done)
}

// wants also matches what the operator says of a watched key.
func (w *watch) wants(leaf *schema.Leaf, h *record.Header) bool {
	return slices.Contains(w.identities, leaf.Subject) || slices.Contains(w.identities, h.History.Subject) ||
		slices.ContainsFunc(w.keys, func(key record.Key) bool {
			return key == h.Key || h.Statement != nil && (key == h.Statement.Key || key.String() == leaf.Subject)
		})
}

func (w *watch) report(entries []rules.Entry) error {
	for _, e := range entries {
		if e.Leaf.Kind == schema.KindSeal {
			continue
		}
		rec, err := kinds.Open(e.Leaf)
		if err != nil {
			return &rules.Violation{Index: e.Index, Err: err}
		}
		h := rec.Header()
		if w.wants(e.Leaf, h) {
			if err := rec.Verify(); err != nil {
				return &rules.Violation{Index: e.Index, Err: err}
			}
			event := Event{e.Index, e.Leaf.Time, e.Leaf.Kind, e.Leaf.Subject, h.Key.String(), h.Place, h.Action, h.ID, rec.JSON(false)}
			if err := w.found(event); err != nil {
				w.failed = true
				return err
			}
			w.count++
		}
		w.next = e.Index + 1
	}
	return nil
}
