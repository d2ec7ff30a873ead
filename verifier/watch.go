package verifier

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/pins"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// WatchOptions say whose records [Verifier.Watch] reports.
type WatchOptions struct {
	// Identities are the subjects of histories: DIDs, or diary authors' keys.
	Identities []string
	// Keys are public keys: "ed25519:" and base64, bare hexadecimal or base64, X.509, or an ssh-ed25519 line.
	// A record matches whatever identity it is signed for.
	Keys []string
	// Interval is how often to look for a new checkpoint. If it is zero, Watch catches up once and returns.
	Interval time.Duration
	// Trouble, if set, is told of a look that gave no verdict, after which a watch with an Interval goes on.
	Trouble func(*Report)
	// From, if set, is the index at which to start, whatever the watch has read before.
	From *uint64
	// Started, if set, is told at which index the watch starts and why, before it reads anything.
	Started func(index uint64, why string)
}

// An Event is a record that a watch has found.
type Event struct {
	Index   uint64          `json:"index"`
	Time    time.Time       `json:"time"`
	Kind    string          `json:"kind"`
	Subject string          `json:"subject"`
	Key     string          `json:"key"` // empty if it is not signed
	Place   string          `json:"place"`
	Action  string          `json:"action"`
	ID      schema.Hash     `json:"id"`
	Record  json.RawMessage `json:"record"` // the public part, in the author's format
	// Operator says that it rests on the authority of the log's operator.
	Operator bool `json:"operator,omitempty"`
	// Unchecked says that something of it, such as its signature, takes its content to check. The log could have made that up.
	Unchecked bool `json:"unchecked,omitempty"`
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
	why := w.begin(opts.From)
	if opts.Started != nil {
		opts.Started(w.from, why)
	}
	last := v.newReport(func(*Report) error { return errors.New("the watch was stopped before it had read the log") })
	for {
		r := v.run(func(r *Report) error { return w.look(ctx, r) })
		switch {
		case opts.Interval <= 0, r.Status.ExitCode() == 1, w.failed:
			return r
		case ctx.Err() != nil:
			return last
		case r.Status != Valid && r.Status != Qualified && opts.Trouble != nil:
			opts.Trouble(r)
		}
		last = r
		if !remote.Sleep(ctx, max(opts.Interval, remote.RetryAfter(r.cause))) {
			return last
		}
	}
}

// A watch is one call of [Verifier.Watch].
type watch struct {
	*Verifier
	identities []string
	keys       []signing.Key
	found      func(Event) error
	failed     bool // found has returned an error

	place  pins.Pin
	unlock func()
	done   *policy.Checkpoint // all under it has been reported; nil at the beginning
	next   uint64             // as done, but it also counts a look that failed half-way
	count  uint64

	resumed bool   // it has read before, and done is where it got to
	from    uint64 // where this run started
	skipped uint64 // the leaves before that which it has never read
	aside   bool   // this run was told to skip leaves, so it leaves the place where it is

	unchecked, byOperator uint64 // among the records found
}

// look reports the records under the newest checkpoint that the watch has not read, and then saves its place.
func (w *watch) look(ctx context.Context, r *Report) error {
	defer w.describe(r)
	current, err := w.newest(ctx, r)
	if err != nil {
		return err
	}
	if w.done != nil {
		if _, err := current.link(ctx, r, w.done, "this watch"); err != nil {
			return err
		}
		if current.Size < w.done.Size {
			return verdictf(Stale, "the checkpoint has size %d, but this watch has read up to size %d", current.Size, w.done.Size)
		}
	}
	if w.next > current.Size {
		return fmt.Errorf("the watch is to start at leaf %d, and the log has only %d leaves", w.next, current.Size)
	}
	if w.next == current.Size {
		return nil
	}
	tree, err := current.tree(ctx)
	if err != nil {
		return err
	}
	if err := rules.Walk(ctx, tree, w.next, func(entries []rules.Entry) error { return w.read(current.Log, entries) }); err != nil {
		return err
	}
	w.done, w.next = current.Checkpoint, current.Size
	if w.opts.Pins == "" || w.aside {
		return nil
	}
	return w.place.Write(w.done)
}

// describe adds what the watch has read and found so far to a report.
func (w *watch) describe(r *Report) {
	r.Records = w.count
	r.Unchecked = w.unchecked
	r.From = new(w.from)
	caveat(r, verdict.Partial, w.skipped, "leaf", "leaves", "before the start of this watch, which it has not read")
	caveat(r, verdict.Unchecked, w.unchecked, "record", "records", verdict.OnlyLogsWord)
	caveat(r, verdict.Operator, w.byOperator, "record", "records", verdict.OnOperatorsAuthority)
}

// wants reports whether a record is in a watched history, is signed by a watched key, or is a statement about that key.
func (w *watch) wants(leaf *schema.Leaf, h *record.Header) bool {
	return slices.Contains(w.identities, leaf.Subject) || slices.Contains(w.identities, h.History.Subject) ||
		slices.ContainsFunc(w.identities, func(id string) bool { return id == h.History.Kind+":"+leaf.Subject }) ||
		slices.ContainsFunc(w.keys, func(key signing.Key) bool {
			return key == h.Key || h.Statement != nil && (key == h.Statement.Key || key.String() == leaf.Subject)
		})
}

// read announces those of some consecutive leaves that the watch wants.
func (w *watch) read(log record.LogIdentity, entries []rules.Entry) error {
	for _, e := range entries {
		if e.Leaf.Kind == schema.KindSeal {
			continue
		}
		rec, err := kinds.Open(e.Leaf)
		if err != nil {
			return &rules.Violation{Index: e.Index, Err: err}
		}
		if w.wants(e.Leaf, rec.Header()) {
			if err := w.announce(log, e); err != nil {
				return err
			}
		}
		w.next = e.Index + 1
	}
	return nil
}

// announce verifies a record that the watch wants, and passes it on.
func (w *watch) announce(log record.LogIdentity, e rules.Entry) error {
	rec, err := rules.Verify(log, e, nil)
	if err != nil {
		return err
	}
	h := rec.Header()
	event := Event{
		Index: e.Index, Time: e.Leaf.Time, Kind: e.Leaf.Kind, Subject: e.Leaf.Subject, Place: h.Place, Action: h.Action,
		ID: h.ID, Record: rec.JSON(false), Operator: h.ByOperator(), Unchecked: h.Unchecked,
	}
	if h.Signed() {
		event.Key = h.Key.String()
	}
	if err := w.found(event); err != nil {
		w.failed = true
		return err
	}
	w.count++
	if event.Unchecked {
		w.unchecked++
	}
	if event.Operator {
		w.byOperator++
	}
	return nil
}
