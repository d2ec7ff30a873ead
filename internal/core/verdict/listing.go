package verdict

import (
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// The functions here settle the provisional faults for which an input needs something of the log's.

// NeedsLog reports whether a fault is that of a record which the log's copy may complete.
func NeedsLog(file *record.File, fault *record.Fault) bool {
	return fault != nil && fault.Provisional && fault.Position >= 0 && file.Records[fault.Position].Header().Incomplete != nil
}

// ErrNoPublic marks an answer that lacks what would complete the input's records.
var ErrNoPublic = errors.New("does not give the parts of the logged records that the input leaves out")

// Complete adds to the input's records what the log's copies have. The answer must be to the case's query
// with Public set. [Case.Check] then passes a record that the log could not complete, since it is not logged.
func (c *Case) Complete(standing inquiry.Standing) error {
	if !standing.HasPublic(c.Question) {
		return ErrNoPublic
	}
	c.Question, c.completed = standing.CompleteFile(c.Question, c.file), true

	// A record's id does not cover its signature, by which the records are paired. So a proof that
	// gave a false one could make a logged record look absent.
	inInput := idsOf(c.file.Records)
	for _, logged := range standing.Histories {
		for _, r := range logged.Public {
			if !standing.Scanned && !inInput[r.Header().ID] && r.Verify() != nil {
				return ErrNoPublic
			}
		}
	}
	return nil
}

// JudgeDisowned returns the verdict on a chain in which no entry is by the DID that its file names. It
// returns nil if the log holds the chain under that DID with more entries, so that the input is merely cut.
func (c *Case) JudgeDisowned(standing inquiry.Standing, fault *record.Fault) error {
	if alias := c.file.Alias; alias != "" && standing.Histories[schema.History{Kind: c.Kind.Name, Subject: alias}].Head != nil {
		return Errorf(Tampered, "%s does not verify: it is the soul %.100q, of which the log holds a chain, and it has the chain of %.100q in its place",
			c.name, alias, c.file.Records[0].Header().History.Subject)
	}
	first := c.file.Disowned
	if first == nil {
		return OfInput(c.name, fault)
	}
	startsWithIt := func(subject string) (facts *record.Facts, ok bool) {
		logged := standing.Histories[schema.History{Kind: c.Kind.Name, Subject: subject}]
		if logged == nil || logged.Head == nil {
			return nil, false
		}
		facts, _ = kinds.Facts(logged.Head) // a head that cannot be read shows nothing
		return facts, facts != nil && facts.Genesis == first.Link.Hash
	}
	last := c.file.Records[len(c.file.Records)-1].Header()
	if facts, ok := startsWithIt(first.History.Subject); ok && facts.Seq > last.Link.Seq && !c.Partial {
		return nil
	}
	if _, ok := startsWithIt(first.Actor); ok {
		return Errorf(Tampered, "%s does not verify: it is named the chain of %.100q, and the log holds it as that of %.100q, its entries' actor_did",
			c.name, first.History.Subject, first.Actor)
	}
	return OfInput(c.name, fault)
}

// uncheckable returns the finding on records that the log lacks, if one of them cannot be checked without it.
func uncheckable(found Finding, unproven []record.Record) Finding {
	for _, r := range unproven {
		if h := r.Header(); h.Uncheckable() {
			found.advice = fmt.Sprintf("The signature of %s cannot be checked without its %s; %s.", h.Place, h.Incomplete.Lacks, h.Incomplete.Remedy)
			break
		}
	}
	return found
}
