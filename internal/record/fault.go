package record

import (
	"errors"
	"fmt"
)

// A Class says what a fault means, and so which status and verdict it becomes.
type Class int

// The classes, with their HTTP status and their verdict on a file.
const (
	Malformed  Class = iota // 400, error: not this format
	Incomplete              // 422, error: something needed is not there, or an unsigned field is wrong
	Invalid                 // 422, tampered: a signature, hash or field rule fails
	Conflict                // 409, forked: sound in itself, but the log holds otherwise
	TooLarge                // 413, error
	Stopped                 // 503: the operator has stopped all writes
)

// A Fault is why a record or a file is refused.
type Fault struct {
	Class    Class
	Code     string // stable, for programs
	Message  string
	Position int // of the record in its file or request, from 0; -1 for the whole
}

func (f *Fault) Error() string { return f.Message }

// Faultf returns a fault with no position.
func Faultf(class Class, code, format string, args ...any) *Fault {
	return &Fault{class, code, fmt.Sprintf(format, args...), -1}
}

// At returns err as the fault of the record at a position. An error that is not
// yet a fault is taken to be one of syntax.
func At(position int, err error) *Fault {
	if f, ok := errors.AsType[*Fault](err); ok {
		return &Fault{f.Class, f.Code, f.Message, position}
	}
	return &Fault{Malformed, "malformed", err.Error(), position}
}
