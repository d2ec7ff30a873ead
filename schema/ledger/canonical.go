package ledger

import (
	"crypto/md5" //nolint:gosec // CaseHub derives a name with it; nothing rests on its strength
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
)

// The positions of the nine parts that every layout starts with.
const (
	atSubject = iota
	atSeq
	atEntryType
	atActor
	atRole
	atTime
	atTenant
	atActorType
	atCause
	atTail
)

var (
	reasons  = map[bool]string{false: "SCHEDULED", true: "COMPROMISED"}
	isKeyRef = regexp.MustCompile(`^([\w-]{43})?$`).MatchString
)

func badField(problem string) error {
	return record.Faultf(record.Unusable, "bad-field", "%s", problem)
}

func isTenant(s string) bool { return s == "" || record.IsName(s) }

// ownSubject returns the UUID that CaseHub derives from an actor's id, with Java's UUID.nameUUIDFromBytes.
func ownSubject(actor string) string {
	id := md5.Sum([]byte(actor)) //nolint:gosec // as above
	id[6], id[8] = id[6]&0x0f|0x30, id[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// instant writes a time as Java's Instant does: with 0, 3, 6 or 9 decimals, the fewest that are exact.
func instant(t time.Time) string {
	s := t.UTC().Format("2006-01-02T15:04:05.000000000")
	for range 3 {
		s = strings.TrimSuffix(s, "000")
	}
	return strings.TrimSuffix(s, ".") + "Z"
}

// split returns the nine first parts of some canonical bytes, and then any tail. Of the nine, only the
// actor's id may hold a pipe. It ends before the role, which is the part before the first that is a time.
func split(canonical string) []string {
	parts := strings.SplitN(canonical, "|", atTime+maxActorPipes+2)
	if len(parts) <= atTime {
		return parts
	}
	pipes := max(0, slices.IndexFunc(parts[atTime:len(parts)-1], isTime))
	parts = strings.SplitN(canonical, "|", atTail+1+pipes)
	actor := parts[atActor : atActor+1+pipes]
	return slices.Replace(parts, atActor, atActor+len(actor), strings.Join(actor, "|"))
}

// maxActorPipes is as many as fit in CaseHub's column.
const maxActorPipes = 255

func isTime(s string) bool {
	_, err := time.Parse(time.RFC3339, s)
	return err == nil
}

// readCanonical returns what a leaf says of some canonical bytes.
func readCanonical(canonical string) (p public, _ error) {
	parts := split(canonical)
	if len(parts) < atTail {
		return p, badField("it has fewer than nine fields")
	}
	seq, seqErr := strconv.ParseUint(parts[atSeq], 10, 31)
	occurred, timeErr := time.Parse(time.RFC3339, parts[atTime])
	p = public{Tenant: parts[atTenant], Subject: parts[atSubject], Seq: seq, Type: parts[atEntryType], Time: occurred.UnixMilli()}
	switch {
	case !text.IsUUID(p.Subject), parts[atCause] != "" && !text.IsUUID(parts[atCause]):
		return p, badField("subjectId, and any causedByEntryId, must be a UUID in lower case")
	case seqErr != nil || seq == 0:
		return p, badField("sequenceNumber must be a whole number from 1 to 2147483647")
	case !slices.Contains(entryTypes, p.Type):
		return p, badField("entryType must be one of " + strings.Join(entryTypes, ", "))
	case !slices.Contains([]string{"", "HUMAN", "AGENT", "SYSTEM"}, parts[atActorType]):
		return p, badField("actorType must be HUMAN, AGENT, SYSTEM or null")
	case timeErr != nil:
		return p, badField("occurredAt is not a time like 2026-01-02T03:04:05Z")
	case !isTenant(p.Tenant):
		return p, badField("tenancyId may have at most 256 bytes of printable text")
	}
	if parts[atActor] != "" {
		p.Actor = ownSubject(parts[atActor])
		p.ActorPipes = uint64(strings.Count(parts[atActor], "|"))
	}
	if p.Subject != p.Actor {
		return p, nil
	}
	// The tail's labels are unsigned, so whatever has a rotation's place and role is held to be one.
	var err error
	switch p.Type + " " + parts[atActorType] + " " + parts[atRole] {
	case "COMMAND SYSTEM KeyManager":
		p.Type = rotation
		p.Change, err = readChange(strings.Split(strings.Join(parts[atTail:], ""), "|"))
	case "EVENT AGENT identity-binding":
		p.Type = binding
	}
	return p, err
}

// readChange reads a rotation's fields, which are the last four parts of its canonical bytes.
func readChange(tail []string) (*record.KeyChange, error) {
	if len(tail) >= 4 {
		tail = tail[len(tail)-4:]
		since, err := time.Parse(time.RFC3339, tail[3])
		c := &record.KeyChange{Previous: tail[0], Next: tail[1], Compromised: tail[2] == reasons[true], Since: since.Add(time.Millisecond - 1).UnixMilli()}
		if err == nil && tail[2] == reasons[c.Compromised] && isKeyRef(c.Previous) && isKeyRef(c.Next) {
			return c, nil
		}
	}
	return nil, badField("a rotation needs effectiveSince and a reason, SCHEDULED or COMPROMISED; its previousKeyRef and newKeyRef are key references or null")
}
