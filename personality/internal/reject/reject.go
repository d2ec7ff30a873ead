// Package reject defines the error with which the log turns a request down for a reason of its own.
//
// A record that breaks a rule is rejected with a record.Fault instead, because verifiers apply
// those rules too. Package api gives each [Code] its HTTP status.
package reject

import (
	"errors"
	"fmt"
	"slices"
)

// A Code says why a request was rejected. Clients see its value, so that never changes.
type Code string

// The codes.
const (
	Malformed      Code = "malformed"       // The body is not what the request announced.
	BadField       Code = "bad-field"       // A field has a value that is not allowed.
	BadText        Code = "bad-text"        // A field has the wrong type, or is not Unicode.
	BadRange       Code = "bad-range"       // A range starts beyond the end of a blob.
	Forbidden      Code = "forbidden"       // The token may not do this.
	OutOfScope     Code = "out-of-scope"    // No scope of the token covers this.
	NotOwn         Code = "not-own"         // The token may read only content that it has sent.
	NeedsStatement Code = "needs-statement" // Only a statement signed by the owner can do this.
	NotFound       Code = "not-found"       // The log does not have what the request names.
	Erased         Code = "erased"          // The operator has erased it.
	Damaged        Code = "damaged"         // What is stored is not what the leaf commits to.
	SharedID       Code = "shared-id"       // Several authors have used this diary entry id.
	Frozen         Code = "frozen"          // The diary entry, or this field of it, cannot change.
	Changed        Code = "changed"         // Another request has changed the draft, or is signing it.
	Completed      Code = "completed"       // The signing request has already been signed.
	Expired        Code = "expired"         // The signing request is too old.
)

// An Error is a rejected request. Its message is safe to show to whoever sent the request.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an [*Error] with a formatted message.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Is reports whether err is an [*Error] with one of the codes.
func Is(err error, codes ...Code) bool {
	rejection, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(codes, rejection.Code)
}

// DamagedContent returns the error for stored content that does not match the leaf at index.
func DamagedContent(index uint64) error {
	return Errorf(Damaged, "the stored content of leaf %d does not have the hash that was signed", index)
}
