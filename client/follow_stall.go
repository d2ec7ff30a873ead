package client

import (
	"errors"
	"io/fs"
	"slices"
	"time"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/remote"
)

const (
	// The pause before a stalled batch is sent again doubles from firstStall to maxStall.
	firstStall = 500 * time.Millisecond
	maxStall   = 5 * time.Second
	// rotationGrace is how long records under another key wait for the rotation that would explain them.
	// It is short, because they may as well be a chain that someone has signed anew.
	rotationGrace = 5 * time.Second
	// tokenGrace is how long a token that the log has never accepted may take to reach every replica.
	tokenGrace = 3 * time.Second
)

// passingCodes are the refusals that time, the operator or another record can lift.
var passingCodes = []string{record.CodeFuture, record.CodeGap, "needs-upgrade", "stopped", "unknown-object", "unknown-record"}

// A stall is the time that one batch has spent failing.
type stall struct {
	pause time.Duration
	due   time.Time // when to send it again
	told  string    // the cause that was last reported
	since time.Time // when that cause was first met
}

// refusedForNow reports whether an error is about the stalled batch's own records, and may pass.
func (s *stall) refusedForNow(err error) bool {
	refused, ok := errors.AsType[*RefusedError](err)
	switch {
	case !ok:
		return errors.Is(err, remote.ErrRequestTooLarge) // until a proxy's limit is raised
	case refused.Code == "other-key":
		return err.Error() != s.told || time.Since(s.since) < rotationGrace
	}
	return slices.Contains(passingCodes, refused.Code)
}

// tokenIsWrong reports whether the log itself has gone on saying that it does not know the token.
func (s *stall) tokenIsWrong(err error) bool {
	refusal, ok := errors.AsType[*remote.StatusError](err)
	return ok && refusal.Code == "unauthorized" && err.Error() == s.told && time.Since(s.since) >= tokenGrace
}

// failedOnTheWay reports whether an error says nothing against the records or the log's honesty. Any
// status can be a proxy's, or that of a log which is being set up anew. A disk can be full for a while.
func failedOnTheWay(err error) bool {
	for _, passing := range []error{remote.ErrUnreachable, fs.ErrNotExist, bounded.ErrTooLarge, errNoAnswer} {
		if errors.Is(err, passing) {
			return true
		}
	}
	return errors.As(err, new(*remote.StatusError)) || errors.As(err, new(*fs.PathError))
}

// noteStall sets when a batch is sent again, and reports the cause unless it is the same as last time.
func (f *follower) noteStall(s *stall, cause error) {
	now := time.Now()
	s.pause = min(max(2*s.pause, firstStall), maxStall)
	s.due = now.Add(max(s.pause, remote.RetryAfter(cause)))
	if cause.Error() == s.told {
		return
	}
	s.told, s.since = cause.Error(), now
	if f.opts.Stalled != nil {
		f.opts.Stalled(cause)
	}
}
