package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strconv"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/mirror"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/view"
)

// A problem is an RFC 9457 problem object.
type problem struct {
	Title    string `json:"title"`
	Status   int    `json:"status"`
	Code     string `json:"code"`
	Detail   string `json:"detail"`
	Position *int   `json:"position,omitempty"`
	Head     *entry `json:"head,omitempty"`

	retryAfter int // seconds, if more than one
}

func (p *problem) Error() string { return p.Detail }

func problemf(status int, code, format string, args ...any) *problem {
	return &problem{Title: http.StatusText(status), Status: status, Code: code, Detail: fmt.Sprintf(format, args...)}
}

var classStatus = map[record.Class]int{
	record.Malformed: http.StatusBadRequest,
	record.Unusable:  http.StatusUnprocessableEntity,
	record.Invalid:   http.StatusUnprocessableEntity,
	record.Conflict:  http.StatusConflict,
	record.Stopped:   http.StatusServiceUnavailable,
	record.TooLarge:  http.StatusRequestEntityTooLarge,
}

// unavailable words a reason for a 503. An error of the store's may name its files or hosts, so that goes to the log only.
func unavailable(err error) *problem {
	code, detail := "store", "the store is failing; the server's log has the cause. Sending the same records again is safe"
	switch {
	case errors.Is(err, publisher.ErrRestored), errors.Is(err, view.ErrDiverged), errors.Is(err, mirror.ErrMismatch):
		code, detail = "halted", err.Error()
	case errors.Is(err, publisher.ErrStarting):
		code, detail = "starting", err.Error()
	case errors.Is(err, publisher.ErrNoQuorum):
		code, detail = "no-quorum", err.Error()
	case errors.Is(err, mirror.ErrAway):
		code, detail = "trillian", "Trillian does not answer or does not keep up; the server's log has the cause"
	case errors.Is(err, sequencer.ErrClosed):
		code, detail = "closing", err.Error()
	}
	return problemf(http.StatusServiceUnavailable, code, "%s", detail)
}

func (s *server) problemOf(r *http.Request, err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	if f, ok := errors.AsType[*record.Fault](err); ok {
		p := problemf(classStatus[f.Class], f.Code, "%s", f.Message)
		if f.Code == record.NeedsOperator {
			p = problemf(http.StatusForbidden, f.Code, "%s", f.Message)
		}
		if f.Position >= 0 && f.Class != record.Stopped { // no one record is at fault for a stop
			p.Position = &f.Position
		}
		if refusal, ok := errors.AsType[*sequencer.Refusal](err); ok && refusal.Head.Leaf != nil && f.Class != record.Stopped {
			// The rules keep heads decoded. The encoding is deterministic, so these are the stored bytes.
			head := refusal.Head
			if head.Data, err = head.Leaf.Marshal(); err == nil {
				p.Head, _ = describe(head) // the refusal stands without it
			}
		}
		return p
	}
	if errors.Is(err, fs.ErrNotExist) && r.Method != http.MethodPost {
		return problemf(http.StatusNotFound, "not-found", "%s", strings.TrimSuffix(err.Error(), ": "+fs.ErrNotExist.Error()))
	}
	if r.Context().Err() == nil && !errors.Is(err, sequencer.ErrClosed) {
		s.Logger.Error("a request failed", "route", r.Pattern, "error", err)
	}
	return unavailable(err)
}

func (s *server) refuse(w http.ResponseWriter, r *http.Request, err error) {
	p := s.problemOf(r, err)
	s.metrics.refusals.WithLabelValues(p.Code).Inc()
	switch p.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusAccepted, http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", strconv.Itoa(max(p.retryAfter, 1)))
	}
	body, _ := json.Marshal(p) // it holds only what describe has already encoded, and plain values
	_ = write(w, p.Status, "application/problem+json", append(body, '\n'))
}
