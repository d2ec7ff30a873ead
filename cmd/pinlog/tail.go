package main

import (
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
	"example.com/pinlog/verifier"
)

// settleTime is the coarsest step of a file's modification time, and longer than a save should take.
const settleTime = 2 * time.Second

// A stamp shows, without a read, that an input has changed. A file that is not there is nil.
type stamp []os.FileInfo

func stampOf(path string) (s stamp) {
	for _, name := range []string{"", "soul.json", "chain.json", "trust_chain/chain.json"} {
		info, err := os.Stat(filepath.Join(path, name))
		if err != nil || info.IsDir() { // a soul's other files change its directory all the time
			info = nil
		}
		s = append(s, info)
	}
	return s
}

func (s stamp) same(other stamp) bool {
	return slices.EqualFunc(s, other, func(a, b os.FileInfo) bool {
		if a == nil || b == nil {
			return a == b
		}
		return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
	})
}

// A tail finds the records that are added to an input which its owner rewrites whole.
type tail struct {
	source  verifier.Input
	stamp   stamp
	changed time.Time
	settled bool
	seen    map[schema.Hash]bool
}

// next returns the new records as JSON Lines, or nil. An input that cannot be read is taken to be
// half written; the error comes only once, when it has stayed that way.
func (t *tail) next(now time.Time) ([]byte, error) {
	switch current := stampOf(t.source.Path); {
	case !current.same(t.stamp):
		t.stamp, t.changed, t.settled = current, now, false
	case t.settled || now.Sub(t.changed) < settleTime:
		return nil, nil
	default: // one more read, for a write that the stamp was too coarse to show
		t.settled = true
	}
	lines, err := t.read()
	if t.settled {
		return lines, err
	}
	return lines, nil
}

// read checks every link, which is cheap, but only the signatures that it has not seen.
func (t *tail) read() (lines []byte, _ error) {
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
		if present[r.Header().ID] = true; !t.seen[r.Header().ID] {
			fresh.Records = append(fresh.Records, r)
		}
	}
	if len(fresh.Records) == 0 {
		return nil, nil
	}
	if fault := in.Kind.Check(&fresh, record.Options{}); fault != nil {
		return nil, fault
	}
	for _, r := range fresh.Records {
		lines = append(append(lines, r.JSON(true)...), '\n')
	}
	t.seen = present
	return lines, nil
}
