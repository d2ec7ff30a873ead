package verdict

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// clockSlack is how far behind the verifier's clock may be before it doubts an entry's
// date. Within that it leaves the date to the log, which takes no entry from its own future.
const clockSlack = 24 * time.Hour

// LatestDate returns the latest date that a verifier lets a record have.
func LatestDate(now time.Time) time.Time { return now.Add(clockSlack) }

// A Case is one input, with the question that it puts to a log. It claims to hold some histories whole, unless Partial is set.
type Case struct {
	inquiry.Question
	name      string // of the input, for messages
	file      *record.File
	demanded  []string // the subjects that the caller demands
	completed bool     // Complete has been called
}

// NewCase returns the case of a parsed input. The input must name each of the identities. If
// demandedKind is not empty, it is the kind of those identities and must be the input's.
func NewCase(name string, kind *record.Kind, file *record.File, identities []string, demandedKind string) (*Case, error) {
	if !inquiry.Comparable(kind) {
		return nil, fmt.Errorf("%s holds records of the kind %s, which have no history of their own; check their receipts instead", name, kind.Name)
	}
	demanded, err := demands(identities, demandedKind, name, kind)
	if err != nil {
		return nil, err
	}
	c := &Case{name: name, file: file, demanded: demanded}
	c.Kind = kind
	c.Query, c.Records = inquiry.QueryFor(kind, file)
	c.askForDemanded()
	return c, nil
}

// askForDemanded adds the demanded histories that the input lacks to the query, unless the input names others
// only. An export that has lost one of its authors is then truncated, and someone else's is not the one demanded.
func (c *Case) askForDemanded() {
	var absent []schema.History
	for _, subject := range c.demanded {
		h := schema.History{Kind: c.Kind.Name, Subject: subject}
		if _, named := c.Records[h]; !named {
			absent = append(absent, h)
		}
	}
	if len(c.Query.Histories) == 0 || len(absent) < len(c.demanded) && !c.Kind.Linked() {
		c.Query.Histories = append(c.Query.Histories, absent...)
	}
}

// Identities returns the subjects of the histories that the case is about.
func (c *Case) Identities() []string {
	var subjects []string
	for _, h := range c.Query.Histories {
		if h.Subject != c.file.Alias {
			subjects = append(subjects, h.Subject)
		}
	}
	return subjects
}

// Check returns the first fault of the input's signatures, hashes and order, or nil.
// A provisional fault stands only if [Finding.Explains] does not clear it.
func (c *Case) Check(now time.Time) *record.Fault {
	return c.Kind.Check(c.file, record.Options{Whole: !c.Partial, Partial: c.Partial, Lenient: c.completed, Now: LatestDate(now)})
}

// CheckScope returns an error unless the input can be read in one way only, claims to
// be complete, and is about the identities that are demanded.
func (c *Case) CheckScope() error {
	named := c.Identities()
	switch {
	case c.file.Ambiguity != nil:
		return OfInput(c.name, c.file.Ambiguity)
	case c.file.Omitted > 0 && !c.Partial:
		return fmt.Errorf("%s lacks at least one page of its list, and so leaves out %s; give all the pages together, or ask for a partial check",
			c.name, text.Count(c.file.Omitted, "entry", "entries"))
	case len(named) == 0:
		return fmt.Errorf("%s has no records and names no identity; name one with --identity", c.name)
	case c.Kind.Linked() && len(named) > 1:
		return fmt.Errorf("%s is about several identities (%s); check one at a time", c.name, strings.Join(named, ", "))
	case slices.Contains(c.demanded, c.file.Alias):
		return fmt.Errorf("%s calls itself %s, but its history is named by its chain's DID, %s; demand that one if you mean it", c.name, c.file.Alias, named[0])
	case c.Kind.Holder == record.NamedByKey:
		return nil // only the log knows by which first key the history is named
	}
	return c.checkDemanded(named)
}

func (c *Case) checkDemanded(named []string) error {
	for _, subject := range c.demanded {
		if !slices.Contains(named, subject) {
			return Errorf(Tampered, "%s is not the history of %s: it names %s", c.name, subject, strings.Join(named, ", "))
		}
	}
	return nil
}

// Against sets the input against the log's answer to the case's query, and returns the worst
// finding on any of its histories. The notes are never nil. An error is the log's fault.
func (c *Case) Against(standing inquiry.Standing) (Finding, *Notes, error) {
	review := newReview(c.Question, standing, c.loggedActors(standing))
	notes := review.notes
	notes.Identities = c.Identities()
	worst := Finding{Status: Valid}
	homes, records := standing.Regroup(c.Kind, c.Query, c.Records)
	if alias := c.file.Alias; alias != "" { // It matters only if the log has a chain of that name.
		homes = slices.DeleteFunc(homes, func(h schema.History) bool { return h.Subject == alias && standing.Histories[h].Head == nil })
	}
	for _, home := range homes {
		h := &history{input: c, review: review, name: home, records: records[home], logged: standing.Histories[home]}
		found, err := h.judge()
		if err != nil {
			return worst, notes, Errorf(LogFault, "the log's head of %s cannot be read: %v", home.Subject, err)
		}
		if !slices.Contains(notes.Identities, home.Subject) {
			notes.Identities = append(notes.Identities, home.Subject)
		}
		if len(homes) > 1 {
			found.reason += ", in the history " + home.Subject
			notes.LoggedSeq = nil
		}
		worst = worse(worst, found)
	}
	worst = worse(worst, c.judgeSiblings(standing, notes))
	review.finish()
	c.noteAbsentContent(notes)
	if c.Partial {
		notes.Caveats = append(notes.Caveats, Caveat{
			Code: Partial, Count: uint64(len(c.file.Records)),
			Detail: "only the input's " + text.Count(len(c.file.Records), "record was", "records were") + " checked, and the log may hold more of the same histories",
		})
	}

	mismatch := c.checkDemanded(notes.Identities)
	switch {
	case mismatch == nil:
		return worst, notes, nil
	case slices.ContainsFunc(homes, func(h schema.History) bool { return standing.MayHaveJoined(c.Kind, h) }):
		return worse(worst, unsettled("it does not show whether the input's key has joined the history that is demanded")), notes, nil
	}
	return Finding{Status: Tampered, reason: mismatch.Error()}, notes, nil
}

// judgeSiblings finds what the input lacks of the histories that share their numbers with its own.
func (c *Case) judgeSiblings(standing inquiry.Standing, notes *Notes) Finding {
	sharer, ok := c.Kind.Format.(inquiry.Sharer)
	if !ok || c.Partial {
		return Finding{Status: Valid}
	}
	found := sharer.CompareSiblings(c.file.Records, standing)
	AddCaveat(notes, Partial, found.Doubled, "entry", "entries", "in the log by another actor, under a number for which the input has a different entry")
	AddCaveat(notes, Partial, found.Unknown, "subject", "subjects", "in which the proof does not show what other actors have written")
	if len(found.Missing) == 0 {
		return Finding{Status: Valid}
	}
	notes.Missing = append(notes.Missing, found.Missing...)
	return Finding{Status: Truncated, Lasting: true, reason: found.Reason, advice: "Export the subject with the entries of all its actors."}
}

// loggedActors returns the own histories of the actors of the logged entries that are at hand.
// They count even where the input lacks the entries, since a thief may have made those.
func (c *Case) loggedActors(standing inquiry.Standing) []schema.History {
	var actors inquiry.Query
	for _, h := range c.Query.Histories {
		for _, n := range standing.Histories[h].ShownRecords() {
			if standing.CanJudge(n) {
				actors.Relate(n.Header)
			}
		}
	}
	return actors.Related
}

// noteAbsentContent adds the caveats about what could not be checked for want of content.
func (c *Case) noteAbsentContent(notes *Notes) {
	erased := map[schema.Hash]bool{}
	for _, remark := range notes.Erased {
		erased[remark.ID] = true
	}
	var absent, withheld uint64
	for _, rec := range c.file.Records {
		if LacksContent(rec) {
			absent++
			if !erased[rec.Header().ID] {
				withheld++
			}
		}
	}
	notes.Unchecked += absent
	AddCaveat(notes, Unchecked, absent, "record", "records", "without the text that was signed")
	AddCaveat(notes, Withheld, withheld, "record", "records", "whose text is absent, with no erasure logged")
	AddCaveat(notes, Operator, absent-withheld, "record", "records", "whose text THE OPERATOR has erased")
	if c.Kind.SignsContent {
		notes.Unchecked += uint64(len(notes.Missing))
		AddCaveat(notes, Unchecked, len(notes.Missing), "missing record", "missing records", "whose signature takes the content to check, and so is the log's word")
	}
}
