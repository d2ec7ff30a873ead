package publisher

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// WitnessStatus is how the last request to a witness went.
type WitnessStatus struct {
	Name     string    `json:"name"`
	Size     uint64    `json:"size"` // the largest that it has cosigned; unless it is paced, since the log started
	Time     time.Time `json:"time,omitzero"`
	Error    string    `json:"error,omitempty"`
	Alarm    bool      `json:"alarm"` // it claims a tree that the store does not hold
	Failures uint64    `json:"failures"`
	KeyID    string    `json:"key_id"`
	Interval float64   `json:"interval_seconds,omitempty"` // It is zero unless the witness is paced.
}

var (
	// ErrStarting is why nothing is committed until a quorum has accepted the stored head. It becomes a 503.
	ErrStarting = errors.New("no quorum of witnesses has accepted the stored tree since the log started")
	// ErrNoQuorum is why receipts are held back.
	ErrNoQuorum = errors.New("no quorum of witnesses has cosigned the latest checkpoint")
)

// CheckMayCommit returns why the log may not commit, or nil. After a start it may not until a quorum
// of witnesses has accepted the stored tree. So a log that was restored from a backup, and that its
// witnesses reject, cannot fork.
func (p *Publisher) CheckMayCommit() error {
	if err := p.Sequencer.Halted(); err != nil {
		return err
	}
	_, away := p.Upstream.Signable()
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.accepted:
		return nil
	case p.failure != nil || away != nil:
		return cmp.Or(p.failure, away)
	}
	return p.blame(ErrStarting)
}

// Ready returns why a record sent now would get no receipt within limit, or nil. Waiting for a paced
// witness's turn is no fault, so it allows for that besides.
func (p *Publisher) Ready(limit time.Duration) error {
	if !p.couldMeet(p.pacedNames()) {
		var longest time.Duration
		for _, w := range p.pacers {
			longest = max(longest, w.interval)
		}
		limit += turnsPerCheckpoint * longest
	}
	return p.unready(limit)
}

// turnsPerCheckpoint is the most turns that a sound witness needs: one to learn its size, one to catch
// up with other paced witnesses, and one for the checkpoint itself.
const turnsPerCheckpoint = 3

func (p *Publisher) pacedNames() (names []string) {
	for _, w := range p.pacers {
		names = append(names, w.Name)
	}
	return names
}

// unready returns why no checkpoint is coming, or why one has lacked its quorum for longer than limit.
func (p *Publisher) unready(limit time.Duration) error {
	_, away := p.Upstream.Signable()
	if err := cmp.Or(p.CheckMayCommit(), p.Sequencer.Failure(), away); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failure != nil || p.waiting.IsZero() {
		return p.failure
	}
	if !p.Policy.Met(p.hopeful(nil)) || time.Since(p.waiting) >= limit {
		return p.blame(ErrNoQuorum)
	}
	return nil
}

// couldMeet reports whether a quorum is left without some witnesses and without those that are failing.
func (p *Publisher) couldMeet(without []string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.Policy.Met(p.hopeful(without))
}

// hopeful returns the witnesses whose last request did not fail, apart from those named in without.
// The caller holds p.mu.
func (p *Publisher) hopeful(without []string) map[string]time.Time {
	hopeful := map[string]time.Time{}
	for _, w := range p.witnesses {
		if w.status.Error == "" && !slices.Contains(without, w.Name) {
			hopeful[w.Name] = w.status.Time
		}
	}
	return hopeful
}

// blame adds what is wrong with each witness. The caller holds p.mu.
func (p *Publisher) blame(err error) error {
	var reasons []string
	for _, w := range p.witnesses {
		if w.status.Error != "" || w.status.Interval > 0 || w.status.Time.Before(p.waiting.Truncate(time.Second)) {
			reasons = append(reasons, w.excuse())
		}
	}
	if len(reasons) == 0 {
		return err
	}
	return fmt.Errorf("%w (%s)", err, strings.Join(reasons, "; "))
}

// excuse says why a witness has not cosigned. The caller holds Publisher.mu.
func (w *witness) excuse() string {
	switch {
	case w.status.Error != "":
		return w.Name + ": " + w.status.Error
	case w.status.Interval > 0:
		return fmt.Sprintf("%s: it is asked once in %s", w.Name, time.Duration(w.status.Interval*float64(time.Second)))
	}
	return w.Name + ": no answer yet"
}

// Witnesses returns each witness's status.
func (p *Publisher) Witnesses() []WitnessStatus {
	p.mu.Lock()
	defer p.mu.Unlock()
	list := make([]WitnessStatus, len(p.witnesses))
	for i, w := range p.witnesses {
		list[i] = w.status
	}
	return list
}

// Failure returns the error of the last attempt to sign or store a checkpoint, or nil.
func (p *Publisher) Failure() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failure
}

// fail logs an error once, however often the attempt is repeated.
func (p *Publisher) fail(ctx context.Context, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if ctx.Err() == nil && (p.failure == nil || p.failure.Error() != err.Error()) {
		p.Logger.Error("no checkpoint is being published", "error", err)
	}
	p.failure = err
}

// recordSuccess notes in a witness's status that it has cosigned.
func (p *Publisher) recordSuccess(w *witness, size uint64, at time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &w.status
	if s.Error != "" {
		p.Logger.Info("the witness cosigns again", "witness", s.Name)
	}
	s.Size = size
	s.Time = at
	s.Error = ""
	s.Alarm = false
}

// recordFailure notes in a witness's status why it has not cosigned, and logs that if it is news.
func (p *Publisher) recordFailure(ctx context.Context, w *witness, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &w.status
	alarm := errors.Is(err, errConflict) || errors.As(err, new(*aheadError))
	switch {
	case ctx.Err() != nil:
	case alarm && !s.Alarm:
		p.Logger.Error("ALARM: a witness contradicts the log", "witness", s.Name, "error", err)
	case s.Error == "":
		p.Logger.Warn("the witness does not cosign", "witness", s.Name, "error", err)
	}
	// An alarm stands until the witness cosigns; its going away does not settle it.
	s.Error = err.Error()
	s.Alarm = s.Alarm || alarm
	s.Failures++
}
