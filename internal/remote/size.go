package remote

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/http"
	"sync"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/encoding/text"
)

// ErrRequestTooLarge marks a request whose body, URL or headers are too large for the server or for a proxy on the way.
var ErrRequestTooLarge = errors.New("the request is too large")

const (
	// minBodyLimit is the size below which a broken connection is never put down to the size of the body.
	minBodyLimit = 4 << 10
	// maxBreaks is how many times in a row an upload must break before its size gets the blame.
	maxBreaks = 3
	// bodyLimitLife is how long a refusal is remembered. The limit may be raised, or may never have been the cause.
	bodyLimitLife = time.Hour
	probeTimeout  = 10 * time.Second
)

// A bodyLimit is what refusals have shown of the size of body that reaches a server.
type bodyLimit struct {
	mu      sync.Mutex
	size    int64
	expires time.Time
}

// BodyLimit returns the size to which a caller should keep a body that it can split.
// After a body has met [ErrRequestTooLarge], that is at most half of its size.
func (s *Server) BodyLimit() int64 {
	l := s.bodyLimit
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Now().After(l.expires) {
		return math.MaxInt64
	}
	return l.size
}

// refused notes that a body of this size did not get through.
func (l *bodyLimit) refused(size int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if now.After(l.expires) || size/2 < l.size {
		l.size = size / 2
		l.expires = now.Add(bodyLimitLife)
	}
}

// An upload watches the attempts at one request for signs that its body is too large.
type upload struct {
	server *Server
	size   int64
	breaks int // attempts in a row that broke while the server was up
}

// explain returns the final error of a request. If that refuses the body for its size, it names the cause.
func (u *upload) explain(err error) error {
	refusal, ok := errors.AsType[*StatusError](err)
	if !ok || refusal.Status != http.StatusRequestEntityTooLarge || !refusal.Is(ErrRequestTooLarge) || u.size == 0 {
		return err
	}
	u.server.bodyLimit.refused(u.size)
	if refusal.Code == "body-too-large" { // It is the log's own limit, and the detail gives it.
		return err
	}
	return fmt.Errorf("%w; a proxy in front of the log has a limit on the size of a body, and this one has %s. "+
		"Its operator must raise that limit, which in nginx is client_max_body_size", err, text.Bytes(u.size))
}

// keepsBreaking reports whether, with one more attempt's error, the size of the body is the likely cause.
// Some proxies close the connection on a large body, and send no answer or one that gets lost. That
// differs from an outage in that a small request still gets through. If no attempt follows, one break is enough.
func (u *upload) keepsBreaking(ctx context.Context, err error, last bool) bool {
	if u.size < minBodyLimit || !broken(err) || !u.server.answers(ctx) {
		u.breaks = 0
		return false
	}
	u.breaks++
	return last || u.breaks >= maxBreaks
}

// explainBreak returns the error for an upload that keeps breaking.
func (u *upload) explainBreak(err error) error {
	u.server.bodyLimit.refused(u.size)
	err = fmt.Errorf("%w; the connection broke on a body of %s while a small request got through, so a proxy in front of the log "+
		"probably has a limit on the size of a body. Its operator must raise that limit", err, text.Bytes(u.size))
	return &markedError{error: err, mark: ErrRequestTooLarge}
}

// broken reports whether an attempt had a connection, and lost it before its time was up.
func broken(err error) bool {
	if failed, ok := errors.AsType[net.Error](err); ok && failed.Timeout() {
		return false
	}
	return errors.Is(err, ErrUnreachable) && !neverConnected(err)
}

// answers reports whether a small request gets any answer from the server.
func (s *Server) answers(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	_, err := s.attempt(ctx, request{method: http.MethodGet, path: "checkpoint", limit: policy.MaxNoteSize})
	trouble := troubleOf(err)
	return trouble != silent && trouble != failing
}
