package remote

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"
)

// The pause between two attempts doubles from firstPause to maxPause. A server may ask for a
// longer one, of up to maxRetryAfter.
const (
	firstPause    = 50 * time.Millisecond
	maxPause      = 2 * time.Second
	maxRetryAfter = time.Hour
)

// A trouble is a class of failure, by what it says of a later attempt.
type trouble int

const (
	lasting trouble = iota // The same request will fail again, until someone acts.
	silent                 // There was no whole answer.
	failing                // The server, or a proxy, says that the log cannot serve.
	busy                   // The request was turned away unread, because too many have come.
	vague                  // A bare 503 is busy from nginx's rate limit, and failing from most balancers.
	pending                // The log has the records, and no receipts for them yet.
)

// troubleOf returns the class of an attempt's error.
func troubleOf(err error) trouble {
	refusal, answered := errors.AsType[*StatusError](err)
	if !answered && errors.Is(err, ErrUnreachable) {
		return silent
	}
	if !answered {
		return lasting
	}
	switch refusal.Code {
	case "halted", "stopped", "damaged":
		return lasting
	case "store", "starting", "closing", "no-quorum", "trillian", "ssh-agent":
		if refusal.Status != http.StatusAccepted {
			return failing
		}
	}
	switch status := refusal.Status; {
	case status == http.StatusAccepted:
		return pending
	case status == http.StatusServiceUnavailable && refusal.RetryAfter == 0:
		return vague
	case status == http.StatusServiceUnavailable, status == http.StatusTooManyRequests:
		return busy
	case status == http.StatusNotImplemented, status == http.StatusHTTPVersionNotSupported:
		return lasting
	case status >= http.StatusInternalServerError, status == http.StatusRequestTimeout:
		return failing
	}
	return lasting
}

// A patience says for how long after its first attempt a request is retried, by the trouble that it meets.
type patience struct {
	silent, failing, busy time.Duration
	// queued replaces busy while other requests get through, and so this one's turn will come.
	queued time.Duration
}

// defaultPatience waits out a rate limit, but soon reports a log that is down.
var defaultPatience = patience{silent: 500 * time.Millisecond, failing: 5 * time.Second, busy: time.Minute, queued: 10 * time.Minute}

// WithPatience returns the same server, with one limit on how long any request is retried. A negative
// limit means that none is. If retrying is not nil, it is told the cause before each pause.
func (s *Server) WithPatience(limit time.Duration, retrying func(cause error)) *Server {
	patient := *s
	patient.patience = patience{silent: limit, failing: limit, busy: limit, queued: limit}
	patient.retrying = retrying
	return &patient
}

// WithoutRetries returns the same server, for a caller that paces its own requests.
// Each call makes exactly one request, at once, and follows no redirect.
func (s *Server) WithoutRetries() *Server {
	single := *s
	single.single = true
	return &single
}

// deadline returns the time after which a request that began at start, and has met a trouble, is not sent again.
func (s *Server) deadline(start time.Time, t trouble) time.Time {
	served := s.throttle.lastServed()
	switch {
	case t == silent:
		return start.Add(s.patience.silent)
	case t == failing, t == pending, t == vague && served.IsZero():
		return start.Add(s.patience.failing)
	case served.After(start):
		return start.Add(min(served.Add(s.patience.busy).Sub(start), s.patience.queued))
	}
	return start.Add(s.patience.busy)
}

// send makes a request, and repeats it for as long as its answer may change, within the server's patience.
func (s *Server) send(ctx context.Context, r request) (answer, error) {
	if s.single {
		return s.attempt(ctx, r)
	}
	start := time.Now()
	upload := upload{server: s, size: r.size()}
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		if err := s.throttle.await(ctx, s.deadline(start, busy)); err != nil {
			return answer{}, err
		}
		sent := time.Now()
		a, err := s.attempt(ctx, r)
		trouble := troubleOf(err)
		if trouble == lasting {
			s.throttle.served()
			return a, upload.explain(err)
		}

		wait := max(jittered(pause), RetryAfter(err))
		last := time.Now().Add(wait).After(s.deadline(start, trouble)) || !r.mayRepeat(trouble, err)
		switch {
		case ctx.Err() != nil:
			return answer{}, err
		case upload.keepsBreaking(ctx, err, last):
			return answer{}, upload.explainBreak(err)
		case last:
			return answer{}, withWait(err)
		case trouble == busy, trouble == vague, trouble == failing && RetryAfter(err) > 0:
			s.throttle.refused(sent, err)
		}
		if s.retrying != nil {
			s.retrying(err)
		}
		if !Sleep(ctx, wait) {
			return answer{}, errors.Join(ctx.Err(), err)
		}
	}
}

// mayRepeat reports whether it is safe to send the request again after an attempt's error.
func (r request) mayRepeat(t trouble, err error) bool {
	return !r.atMostOnce || t == busy || t == vague || neverConnected(err)
}

// jittered returns a time between half a pause and all of it, which keeps clients from retrying in step.
func jittered(pause time.Duration) time.Duration {
	return pause/2 + rand.N(pause/2) //nolint:gosec // it need not be secret
}

// RetryAfter returns how long the answer behind an error asks its client to wait, or 0.
// It returns an hour at most, so that one slip by a server cannot stop its clients for good.
func RetryAfter(err error) time.Duration {
	refusal, ok := errors.AsType[*StatusError](err)
	if !ok {
		return 0
	}
	return min(refusal.RetryAfter, maxRetryAfter)
}

// withWait adds to the error of a last attempt any long wait that its answer asks for.
func withWait(err error) error {
	refusal, ok := errors.AsType[*StatusError](err)
	if !ok || refusal.RetryAfter <= maxPause {
		return err
	}
	return fmt.Errorf("%w; it asks for a wait of %s, so try again after that", err, refusal.RetryAfter.Round(time.Second))
}

// Sleep reports whether the time passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
