package record

import (
	"errors"
	"fmt"
)

// A Class says what a fault means, and so which status and verdict it becomes.
type Class int

// The classes, with their HTTP status and their verdict on a file.
const (
	Malformed Class = iota // 400, error: not this format
	Unusable               // 422, error: a field is missing or breaks a rule of pinlog's, which shows no tampering
	Invalid                // 422, tampered: a signature, hash or link fails
	Conflict               // 409, forked: sound in itself, but the log holds otherwise
	TooLarge               // 413, error
	Stopped                // 503: the operator has stopped all writes
)

// The codes of the provisional faults.
const (
	CodeFuture   = "future"       // an entry is dated after the reader's clock, which may be the one that is wrong
	CodeGap      = "gap"          // a numbered entry is absent, and may be a thief's
	CodeDisowned = "did-mismatch" // no entry is by the DID that the file names, which the log may show to be true or false
)

// A Fault is why a record or a file is refused.
type Fault struct {
	Class    Class
	Code     string // stable, for programs
	Message  string
	Position int // of the record in its file or request, from 0; -1 for the whole
	// Provisional marks a fault that the log may explain, so a verifier asks the log before it accuses.
	Provisional bool
	// Liftable marks a refusal that the operator's endorsement lifts.
	Liftable bool
	// NoRecords marks a file that is something else than records, and not a damaged file of them.
	NoRecords bool
	// Instead, if set, is the same record in a form that the rules may take.
	Instead Record
}

func (f *Fault) Error() string { return f.Message }

// Faultf returns a fault with no position.
func Faultf(class Class, code, format string, args ...any) *Fault {
	return &Fault{Class: class, Code: code, Message: fmt.Sprintf(format, args...), Position: -1}
}

// NotRecords returns the fault of a file that is something else than records.
func NotRecords(message string) *Fault {
	fault := Faultf(Malformed, "malformed", "%s", message)
	fault.NoRecords = true
	return fault
}

// At returns err as the fault of the record at a position. An error that is not
// yet a fault is taken to be one of syntax.
func At(position int, err error) *Fault {
	if f, ok := errors.AsType[*Fault](err); ok {
		placed := *f
		placed.Position = position
		return &placed
	}
	return &Fault{Class: Malformed, Code: "malformed", Message: err.Error(), Position: position}
}
