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
	"example.com/pinlog/internal/sshagent"
	"example.com/pinlog/personality/internal/mirror"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/personality/internal/writer"
)

// A problem is an RFC 9457 problem object.
type problem struct {
	Title    string      `json:"title"`
	Status   int         `json:"status"`
	Code     string      `json:"code"`
	Detail   string      `json:"detail"`
	Position *int        `json:"position,omitempty"`
	Head     *leafAnswer `json:"head,omitempty"`

	retryAfter int // seconds, if more than one
}

func (p *problem) Error() string { return p.Detail }

func problemf(status int, code, format string, args ...any) *problem {
	return &problem{Title: http.StatusText(status), Status: status, Code: code, Detail: fmt.Sprintf(format, args...)}
}

// classStatus gives the status for each class of fault in a record.
var classStatus = map[record.Class]int{
	record.Malformed: http.StatusBadRequest,
	record.Unusable:  http.StatusUnprocessableEntity,
	record.Invalid:   http.StatusUnprocessableEntity,
	record.Conflict:  http.StatusConflict,
	record.Stopped:   http.StatusServiceUnavailable,
	record.TooLarge:  http.StatusRequestEntityTooLarge,
}

// codeStatus gives the status for each reason for which the log itself rejects a request.
var codeStatus = map[reject.Code]int{
	reject.Malformed:      http.StatusBadRequest,
	reject.BadField:       http.StatusUnprocessableEntity,
	reject.BadText:        http.StatusUnprocessableEntity,
	reject.BadRange:       http.StatusRequestedRangeNotSatisfiable,
	reject.Forbidden:      http.StatusForbidden,
	reject.OutOfScope:     http.StatusForbidden,
	reject.NotOwn:         http.StatusForbidden,
	reject.NeedsStatement: http.StatusForbidden,
	reject.NotFound:       http.StatusNotFound,
	reject.Erased:         http.StatusGone,
	reject.Damaged:        http.StatusInternalServerError,
	reject.SharedID:       http.StatusConflict,
	reject.Frozen:         http.StatusConflict,
	reject.Changed:        http.StatusConflict,
	reject.Completed:      http.StatusConflict,
	reject.Expired:        http.StatusConflict,
}

// unavailable returns the 503 for an error. An error of the store may name its files or hosts, so its
// text is not shown to the client.
func unavailable(err error) *problem {
	code, detail := "store", "the store is failing; the server's log has the cause. Sending the same records again is safe"
	switch {
	case errors.Is(err, publisher.ErrRestored), errors.Is(err, view.ErrDiverged), errors.Is(err, mirror.ErrMismatch):
		code, detail = "halted", err.Error()
	case errors.Is(err, publisher.ErrStarting):
		code, detail = "starting", err.Error()
	case errors.Is(err, publisher.ErrNoQuorum), errors.Is(err, publisher.ErrNotCosigned):
		code, detail = "no-quorum", err.Error()
	case errors.Is(err, mirror.ErrAway):
		code, detail = "trillian", "Trillian does not answer or does not keep up; the server's log has the cause"
	case errors.Is(err, sshagent.ErrUnavailable):
		code, detail = "ssh-agent", err.Error()
	case errors.Is(err, sequencer.ErrClosed):
		code, detail = "closing", err.Error()
	}
	return problemf(http.StatusServiceUnavailable, code, "%s", detail)
}

// problemOf returns the response for any error of a route. It logs an error that it does not know.
func (s *server) problemOf(r *http.Request, err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	if rejection, ok := errors.AsType[*reject.Error](err); ok {
		return problemf(codeStatus[rejection.Code], string(rejection.Code), "%s", rejection.Message)
	}
	if errors.As(err, new(*writer.UnavailableError)) {
		return unavailable(err)
	}
	if errors.Is(err, view.ErrFilling) {
		return problemf(http.StatusServiceUnavailable, "cataloguing", "%v", err)
	}
	if fault, ok := errors.AsType[*record.Fault](err); ok {
		return faultProblem(fault, err)
	}
	if errors.Is(err, fs.ErrNotExist) && r.Method != http.MethodPost {
		return problemf(http.StatusNotFound, "not-found", "%s", strings.TrimSuffix(err.Error(), ": "+fs.ErrNotExist.Error()))
	}
	if r.Context().Err() == nil && !errors.Is(err, sequencer.ErrClosed) {
		s.Logger.Error("a request failed", "route", r.Pattern, "error", err)
	}
	return unavailable(err)
}

// faultProblem returns the response for a fault, which err wraps. It names
// the record at fault and the head of that record's history, if they are known.
func faultProblem(fault *record.Fault, err error) *problem {
	status := classStatus[fault.Class]
	if fault.Code == record.CodeNeedsOperator || fault.Code == string(reject.OutOfScope) {
		status = http.StatusForbidden
	}
	p := problemf(status, fault.Code, "%s", fault.Message)
	if fault.Class == record.Stopped { // No one record is at fault for a stop.
		return p
	}
	if fault.Position >= 0 {
		p.Position = &fault.Position
	}
	if refusal, ok := errors.AsType[*sequencer.Refusal](err); ok && refusal.Head.Leaf != nil {
		// The rules keep heads decoded. The encoding is deterministic, so these are the stored bytes.
		head := refusal.Head
		head.Data, err = head.Leaf.Marshal()
		if err == nil {
			p.Head, _ = describe(head) // The problem is still useful without the head.
		}
	}
	return p
}

// refuse answers a request with the problem object for an error, and counts it.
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
