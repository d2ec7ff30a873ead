package remote

import (
	"context"
	"sync"
	"time"
)

// The gap between two requests to a server that has been busy is from minGap to maxGap.
const (
	minGap = 20 * time.Millisecond
	maxGap = 250 * time.Millisecond
)

// A throttle makes all the requests to one server slow down when one of them is turned away.
//
// None is sent before a Retry-After has passed. After that they leave one at a time, with a gap that
// doubles at each refusal and shrinks at each answer. So they settle near the rate that the server allows.
type throttle struct {
	mu        sync.Mutex
	heldUntil time.Time // the latest Retry-After
	heldBy    error     // the refusal that gave it
	gap       time.Duration
	widened   time.Time // when the gap last doubled
	departed  time.Time // when the last request left
	answered  time.Time // when a request last got its final answer
}

// await waits until a request may leave. If a Retry-After lasts beyond the deadline, it returns that refusal instead.
func (t *throttle) await(ctx context.Context, deadline time.Time) error {
	for {
		wait, err := t.depart(deadline)
		if wait <= 0 {
			return err
		}
		if !Sleep(ctx, wait) {
			return ctx.Err()
		}
	}
}

// depart lets a request leave now, or returns how long it must wait before it asks again.
func (t *throttle) depart(deadline time.Time) (time.Duration, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	if t.heldUntil.After(now) && t.heldUntil.After(deadline) {
		return 0, withWait(t.heldBy)
	}
	wait := max(t.heldUntil.Sub(now), t.departed.Add(t.gap).Sub(now))
	if wait <= 0 {
		t.departed = now
	}
	return wait, nil
}

// refused notes that a request, which left at a time, was turned away.
func (t *throttle) refused(sent time.Time, refusal error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	if until := now.Add(RetryAfter(refusal)); until.After(t.heldUntil) {
		t.heldUntil, t.heldBy = until, refusal
	}
	// The requests that were already on their way say nothing of the present gap.
	if !sent.Before(t.widened) {
		t.gap = min(max(2*t.gap, minGap), maxGap)
		t.widened = now
	}
}

// served notes that a request has got its final answer.
func (t *throttle) served() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.answered = time.Now()
	t.gap -= t.gap / 8
	if t.gap < time.Millisecond {
		t.gap = 0
	}
}

// lastServed returns when a request last got its final answer, or the zero time if none has.
func (t *throttle) lastServed() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.answered
}
