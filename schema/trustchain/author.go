package trustchain

import (
	"crypto/ed25519"
	"errors"
	"time"
	"unicode/utf8"

	"example.com/pinlog/internal/core/record"
)

// NextTime returns the Time for an entry that follows one dated previous. That is now, unless the
// clock has been set back by over a minute since. Only an upgraded log would take an entry dated now
// then, and released verifiers would reject it. So the entry gets the previous one's time, and any log
// that takes that entry takes this one too.
func NextTime(now, previous time.Time) time.Time {
	now = now.Truncate(time.Microsecond) // as it will be signed
	if backdated(&record.Link{Time: now}, &record.Link{Time: previous}) {
		return previous
	}
	return now
}

// Check returns an error if the entry's own fields would make a log refuse it, or would need a leaf
// of format 2. Call it before [Entry.Sign], which checks nothing: a chain cannot be logged past a refused entry.
func (e Entry) Check() error {
	switch {
	case e.Action == "":
		return errors.New("an entry needs an action")
	case !utf8.ValidString(e.Action) || !utf8.ValidString(e.DID):
		return errors.New("an entry's action and DID must be UTF-8")
	case e.DID == "" || len(e.DID) > maxDID:
		return errors.New("an entry needs a DID of 1 to 1,024 bytes")
	case (e.Seq == 0) != (e.PrevHash == [len(e.PrevHash)]byte{}):
		return errors.New("every entry but that of seq 0 needs the previous entry's hash, and that of seq 0 must have none")
	}
	line, _ := e.Sign(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))) // No check depends on the key.
	file, err := format{}.Parse(line, record.Options{})
	if err != nil {
		return err
	}
	return record.CheckFits(file.Records[0])
}
