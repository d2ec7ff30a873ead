package client

import (
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
	"example.com/pinlog/verifier"
)

// settleTime is the coarsest step of a file's modification time, and longer than a save should take.
const settleTime = 2 * time.Second

// A tail finds the records that are added to an input which its owner rewrites whole.
type tail struct {
	source  verifier.Input
	stamp   input.Stamp          // the input's, at the last look
	changed time.Time            // when the stamp last changed
	settled bool                 // the input has been read again, settleTime after that change
	seen    map[schema.Hash]bool // the ids that the input had when it last gave new records
}

// next returns the new records as JSON Lines, or nil if there are none. An input that
// cannot be read is taken to be half written. Its error is returned only once, after it
// has stayed that way for settleTime.
func (t *tail) next(now time.Time) ([]byte, error) {
	current := input.StampOf(t.source.Path)
	if !current.Same(t.stamp) {
		t.stamp = current
		t.changed = now
		t.settled = false
		lines, _ := t.read() // If the error lasts, the read below returns it.
		return lines, nil
	}
	if t.settled || now.Sub(t.changed) < settleTime {
		return nil, nil
	}
	// One more read finds a write that the stamp was too coarse to show.
	t.settled = true
	return t.read()
}

// read returns the records that it has not returned before. It checks every link, which
// is cheap, but only the signatures of those records.
func (t *tail) read() ([]byte, error) {
	in, err := input.Read(input.Source(t.source))
	if err != nil {
		return nil, err
	}
	if fault := in.Kind.Misorder(&in.File, record.Options{}); fault != nil {
		return nil, fault
	}
	present := make(map[schema.Hash]bool, len(in.Records))
	var fresh record.File
	for _, r := range in.Records {
		id := r.Header().ID
		present[id] = true
		if !t.seen[id] {
			fresh.Records = append(fresh.Records, r)
		}
	}
	if len(fresh.Records) == 0 {
		return nil, nil
	}
	if fault := in.Kind.Check(&fresh, record.Options{}); fault != nil && !verdict.NeedsLog(&fresh, fault) {
		return nil, fault
	}
	var lines []byte
	for _, r := range fresh.Records {
		lines = append(lines, r.JSON(true)...)
		lines = append(lines, '\n')
	}
	t.seen = present
	return lines, nil
}
