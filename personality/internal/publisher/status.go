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
	Size     uint64    `json:"size"` // the largest that it has cosigned since the log started
	Time     time.Time `json:"time,omitzero"`
	Error    string    `json:"error,omitempty"`
	Alarm    bool      `json:"alarm"` // it claims a tree that the store does not hold
	Failures uint64    `json:"failures"`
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

// Ready returns why a record sent now would get no receipt within limit, or nil.
func (p *Publisher) Ready(limit time.Duration) error {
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
		if w.status.Error != "" {
			reasons = append(reasons, w.Name+": "+w.status.Error)
		} else if w.status.Time.Before(p.waiting.Truncate(time.Second)) {
			reasons = append(reasons, w.Name+": no answer yet")
		}
	}
	if len(reasons) == 0 {
		return err
	}
	return fmt.Errorf("%w (%s)", err, strings.Join(reasons, "; "))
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

// recordStatus updates a witness's status from its answer, and logs when that changes.
func (p *Publisher) recordStatus(ctx context.Context, a answer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &a.witness.status
	if a.err == nil {
		if s.Error != "" {
			p.Logger.Info("the witness cosigns again", "witness", s.Name)
		}
		s.Size = a.round.view.Size()
		s.Time = a.time
		s.Error = ""
		s.Alarm = false
		return
	}
	alarm := errors.Is(a.err, errConflict) || errors.As(a.err, new(*aheadError))
	switch {
	case ctx.Err() != nil:
	case alarm && !s.Alarm:
		p.Logger.Error("ALARM: a witness contradicts the log", "witness", s.Name, "error", a.err)
	case s.Error == "":
		p.Logger.Warn("the witness does not cosign", "witness", s.Name, "error", a.err)
	}
	// An alarm stands until the witness cosigns; its going away does not settle it.
	s.Error = a.err.Error()
	s.Alarm = s.Alarm || alarm
	s.Failures++
}
