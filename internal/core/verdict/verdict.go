// Package verdict decides what an input is worth, given what a log holds. It has no
// network, disk or clock: package verifier fetches, and this package judges.
//
// A check of a history has three steps.
//
//  1. [NewCase] takes the parsed input, and [Case.Check] checks it in itself.
//  2. The caller puts the case's query to the log. A head proof (package proof) or a
//     scan (package replay) answers with an [inquiry.Standing].
//  3. [Case.Against] sets the input against that answer. It returns a [Finding], which has
//     the status, and [Notes], which have the caveats and the facts found on the way.
//
// Whether a key could be trusted at some point of the log is for package custody to say.
package verdict

import (
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// A Status is a verdict. Package verifier documents each of them for users.
type Status string

// The verdicts.
const (
	Valid      Status = "valid"
	Tampered   Status = "tampered"
	Truncated  Status = "truncated"
	Forked     Status = "forked"
	Suspect    Status = "suspect"
	LogFault   Status = "log-fault"
	Unanchored Status = "unanchored"
	Stale      Status = "stale"
	Error      Status = "error"
)

// Accuses reports whether the status rests on evidence of a fault.
func (s Status) Accuses() bool {
	return slices.Contains([]Status{Tampered, Truncated, Forked, Suspect, LogFault}, s)
}

// A statusError is an error that knows its status.
type statusError struct {
	status Status
	err    error
	advice string // a next step that fits it, or ""
}

func (e *statusError) Error() string {
	if e.advice == "" {
		return e.err.Error()
	}
	return e.err.Error() + ". " + e.advice
}

func (e *statusError) Unwrap() error { return e.err }

// Errorf returns an error for which [Of] gives the status. The format is as for [fmt.Errorf].
func Errorf(status Status, format string, args ...any) error {
	return &statusError{status: status, err: fmt.Errorf(format, args...)}
}

// Of is the one place where an error becomes a verdict. An error that it does
// not recognise accuses nobody, and has the status Error.
func Of(err error) (status Status, reason string) {
	if err == nil {
		return Valid, ""
	}
	if known, ok := errors.AsType[*statusError](err); ok {
		return known.status, err.Error()
	}
	switch {
	case errors.Is(err, schema.ErrNewer):
		return Error, fmt.Sprintf("%v; use a newer pinlog-verify", err)
	case errors.Is(err, proof.ErrImpossible):
		return LogFault, err.Error()
	case errors.Is(err, tiles.ErrMalformed):
		return Error, fmt.Sprintf("the log's answer is not a whole tile: %v. It may be a proxy's page, or a copy that was cut short", err)
	case errors.Is(err, tiles.ErrCorrupt):
		return LogFault, "the log contradicts its own checkpoint: " + err.Error()
	case errors.As(err, new(*rules.Violation)):
		return LogFault, "the log breaks its rules: " + err.Error()
	}
	return Error, err.Error()
}

// IsLogFault reports whether an error's status is LogFault.
func IsLogFault(err error) bool {
	status, _ := Of(err)
	return status == LogFault
}

// OfInput returns the verdict on a fault of the user's file. Only a signature, hash or link that fails is tampering.
func OfInput(name string, err error) error {
	if f, ok := errors.AsType[*record.Fault](err); ok && f.Class == record.Invalid {
		return Errorf(Tampered, "%s does not verify: %v", name, err)
	}
	return Errorf(Error, "%s cannot be checked: %w", name, err)
}
