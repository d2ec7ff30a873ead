package verdict

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/record"
)

// A Finding is the verdict on one history, or the worst of several.
type Finding struct {
	Status Status // Error where a head proof leaves out what would decide it
	reason string // completes "the input is truncated: …"
	advice string // a next step that fits the reason
	Seq    uint64 // in a chain, the first that is wrong or missing

	Lasting   bool // it accuses the input, and no later leaf of the log could clear it
	NeedsScan bool // a scan could give another status
	excused   bool // the input lacks records that a thief made, and that was not held against it
	erased    bool // the input lacks only records that the operator has erased
}

// severity orders the statuses of findings, from best to worst.
var severity = []Status{Valid, Unanchored, Error, Suspect, Truncated, Forked, Tampered}

// worse returns the worse of two findings, or the first if neither is.
func worse(a, b Finding) Finding {
	worst := a
	order := cmp.Compare(slices.Index(severity, b.Status), slices.Index(severity, a.Status))
	if order > 0 || order == 0 && b.Lasting && !a.Lasting {
		worst = b
	}
	worst.NeedsScan = (a.NeedsScan || b.NeedsScan) && !worst.Status.Accuses()
	worst.excused = a.excused || b.excused
	return worst
}

// unsettled is the finding where a head proof does not show enough.
func unsettled(format string, args ...any) Finding {
	return Finding{Status: Error, NeedsScan: true, reason: fmt.Sprintf(format, args...), advice: "Check it against the log itself, which reads more where it must."}
}

// Explains reports whether the finding clears a provisional fault of the input, or leaves it
// undecided. A gap in a ledger is no fault where the log shows that a thief made the absent entries.
// Where the operator has erased them, the gap counts as a cut.
func (f Finding) Explains() bool {
	return f.Status == Error || f.erased || f.excused && f.Status != Truncated && f.Status != Forked
}

// Err returns the finding as a sentence about an input and a checkpoint, or nil if it is Valid.
func (f Finding) Err(input, checkpoint string) error {
	state := "is " + string(f.Status)
	switch f.Status {
	case Valid:
		return nil
	case Tampered:
		return Errorf(Tampered, "%s", f.reason)
	case Unanchored:
		state = "is not all in the log"
	case Error:
		state = "cannot be checked with this head proof"
	default:
	}
	return &statusError{status: f.Status, err: fmt.Errorf("%s %s: %s (%s)", input, state, f.reason, checkpoint), advice: f.advice}
}

// seqOf returns a chain entry's seq, and 0 for a record of any other kind.
func seqOf(h *record.Header) uint64 {
	if h.Link == nil {
		return 0
	}
	return h.Link.Seq
}
