package verifier

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// A finding is the verdict on one history, or the worst of several.
type finding struct {
	status Status // Error where a head proof leaves out what would decide it
	reason string // completes "the input is truncated: …"
	advice string // a next step that fits the reason
	seq    uint64 // in a chain, the first that is wrong or missing

	lasting   bool // it accuses the input, and no later leaf of the log could clear it
	needsScan bool // a scan could give another status
	excused   bool // the input lacks records that a thief made, and that was not held against it
}

// severity orders the statuses of findings, from best to worst.
var severity = []Status{Valid, Unanchored, Error, Suspect, Truncated, Forked, Tampered}

// worse returns the worse of two findings, or the first if neither is.
func worse(a, b finding) finding {
	worst := a
	order := cmp.Compare(slices.Index(severity, b.status), slices.Index(severity, a.status))
	if order > 0 || order == 0 && b.lasting && !a.lasting {
		worst = b
	}
	worst.needsScan = (a.needsScan || b.needsScan) && worst.status.ExitCode() != 1
	worst.excused = a.excused || b.excused
	return worst
}

// unsettled is the finding where a head proof does not show enough.
func unsettled(format string, args ...any) finding {
	return finding{status: Error, needsScan: true, reason: fmt.Sprintf(format, args...), advice: "Check it against the log itself, which reads more where it must."}
}

// compare returns the worst of the findings on the input's histories, and adds what it learns of them to the report.
func (c *chainCheck) compare(standing inquiry.Standing) (finding, error) {
	r := c.report
	review := c.newReview(standing)
	worst := finding{status: Valid}
	homes, records := standing.Regroup(c.kind, c.query, c.records)
	for _, home := range homes {
		h := &history{chainCheck: c, review: review, name: home, records: records[home], logged: standing.Histories[home]}
		found, err := h.judge()
		if err != nil {
			return worst, verdictf(LogFault, "the log's head of %s cannot be read: %v", home.Subject, err)
		}
		if !slices.Contains(r.Identities, home.Subject) {
			r.Identities = append(r.Identities, home.Subject)
		}
		if len(homes) > 1 {
			found.reason, r.LoggedSeq = found.reason+", "+home.Subject, nil
		}
		worst = worse(worst, found)
	}
	review.finish()
	c.noteAbsentContent()

	if err := c.checkIdentities(); err != nil {
		if slices.ContainsFunc(homes, func(h schema.History) bool { return standing.MayHaveJoined(c.kind, h) }) {
			return worse(worst, unsettled("it does not show whether the input's key has joined the history that is demanded")), nil
		}
		return finding{status: Tampered, reason: err.Error()}, nil
	}
	return worst, nil
}

// noteAbsentContent adds the caveats about what could not be checked for want of content.
func (c *chainCheck) noteAbsentContent() {
	r := c.report
	erased := map[schema.Hash]bool{}
	for _, remark := range r.Erased {
		erased[remark.ID] = true
	}
	var absent, withheld uint64
	for _, rec := range c.file.Records {
		if lacksContent(rec) {
			absent++
			if !erased[rec.Header().ID] {
				withheld++
			}
		}
	}
	r.Unchecked += absent
	caveat(r, caveatUnchecked, absent, "record", "records", "without the text that was signed")
	caveat(r, caveatWithheld, withheld, "record", "records", "whose text is absent, with no erasure logged")
	caveat(r, caveatOperator, absent-withheld, "record", "records", "whose text THE OPERATOR has erased")
	if c.kind.SignsContent {
		r.Unchecked += uint64(len(r.Missing))
		caveat(r, caveatUnchecked, len(r.Missing), "missing record", "missing records", "whose signature takes the content to check, and so is the log's word")
	}
}

// A history is one of the input's, with what the log holds of it.
type history struct {
	*chainCheck
	review  *review
	name    schema.History
	records []record.Record
	logged  *inquiry.Logged

	inInput map[schema.Hash]bool
	trail   custody.Trail
	ownHead *schema.Leaf    // the head, or in a chain that ends with a thief's entries the leaf before those
	stolen  []inquiry.Noted // the doubted records that the log holds and the input lacks
}

func (h *history) judge() (finding, error) {
	h.inInput = idsOf(h.records)
	h.findStolen()
	compared, err := h.compareWithLog()
	if err != nil {
		return finding{}, err
	}
	if err := h.noteFacts(); err != nil {
		return finding{}, err
	}
	h.report.Missing = append(h.report.Missing, compared.Missing...)

	found := h.judgeDifference(compared)
	if compared.Outcome <= inquiry.Ahead || compared.ByKey {
		doubts := h.judgeKeys(compared)
		if compared.ByKey && doubts.status == Suspect { // the key is wrong because it is stolen
			found = doubts
		}
		found = worse(found, doubts)
	}
	return worse(found, h.judgeTheft(compared)), nil
}

// findStolen finds the records that a thief may have logged, among the leaves at hand.
func (h *history) findStolen() {
	standing := h.review.standing
	if h.logged.Head != nil && h.kind.Holder != record.Unheld {
		h.trail = h.review.keysOf(h.name).Follow(h.logged.HeadIndex, func(index uint64) (inquiry.Noted, bool) {
			n, shown := h.logged.Shown[index]
			return n, shown && standing.Knows(n.Key)
		})
	}
	h.logged.Doubted = map[schema.Hash]bool{}
	for _, n := range h.logged.ShownRecords() {
		if !h.inInput[n.ID] && standing.CanJudge(n) && h.review.doubtOfLeaf(n) != "" {
			h.stolen = append(h.stolen, n)
			h.logged.Doubted[n.ID] = true
			h.review.setAside(n)
		}
	}
}

// compareWithLog is Comparer.Compare. A chain that ends with a thief's entries is compared as it was before them.
func (h *history) compareWithLog() (inquiry.Comparison, error) {
	h.ownHead = h.logged.Head
	compared, err := inquiry.Compare(h.kind, h.records, h.logged)
	if err != nil || !h.kind.Linked() || compared.Outcome <= inquiry.Ahead || !h.trail.EndKnown || len(h.trail.End) == 0 {
		return compared, err
	}
	before := &inquiry.Logged{Statements: h.logged.Statements}
	if h.trail.Kept != nil {
		head := *h.trail.Kept.Leaf
		head.Holder = h.logged.Head.Holder
		before.Head = &head
	}
	h.ownHead = before.Head
	compared, err = inquiry.Compare(h.kind, h.records, before)
	if compared.Outcome == inquiry.Ahead {
		first, last := h.trail.End[len(h.trail.End)-1], h.trail.End[0]
		compared.Reason = fmt.Sprintf("the log cannot take its entries from seq %d on, because it holds suspect ones up to seq %d", first.Link.Seq, last.Link.Seq)
	}
	return compared, err
}

func (h *history) noteFacts() error {
	if h.ownHead == nil {
		return nil
	}
	facts, err := kinds.Facts(h.ownHead)
	if r := h.report; facts != nil {
		r.LoggedSeq, r.Pruned, r.Unseen, r.UnseenCount = &facts.Seq, facts.Pruned, facts.Unseen, facts.UnseenCount
		caveat(r, caveatUnseen, facts.UnseenCount, "entry", "entries", "that a prune marker skips, and that the log never saw")
	}
	return err
}

// judgeDifference names the cause of a difference between the input and the log.
func (h *history) judgeDifference(compared inquiry.Comparison) finding {
	found := finding{reason: compared.Reason, seq: compared.Seq}
	switch compared.Outcome {
	case inquiry.Same:
		return h.judgeMatch()
	case inquiry.Ahead:
		if twice := twoVersions(h.records); twice != nil {
			return finding{status: Forked, lasting: true, reason: "it has two versions of " + twice.Place, advice: "A log takes only one of them."}
		}
		found.status, found.advice = Unanchored, "Until it is, a cut there would go unnoticed."
		if h.kind.Linked() && len(h.stolen) > 0 && len(h.trail.End) > 0 && h.trail.Kept != nil {
			found.advice = fmt.Sprintf("To go on past them, sign an entry with `pinlog sign entry --restart-at %d`.", h.trail.End[0].Link.Seq+1)
		}
		return found
	case inquiry.Truncated:
		found.status, found.lasting, found.advice = Truncated, true, "Restore a newer copy."
	case inquiry.Forked:
		found.status, found.lasting, found.advice = Forked, !compared.ByKey, "There are two versions of this history, and the log took the other."
		if compared.ByKey {
			found.advice = "If the change of key is its owner's, submit the rotate statement."
		}
	}
	if h.couldBeStolen(compared) {
		return unsettled("the log holds records that the input lacks, and the proof does not show whether a thief made them")
	}
	return h.refine(found, compared)
}

// twoVersions returns a record that is in the place of another, or nil.
func twoVersions(records []record.Record) *record.Header {
	ids := map[string]schema.Hash{}
	for _, rec := range records {
		h := rec.Header()
		if id, seen := ids[h.Place]; seen && id != h.ID {
			return h
		}
		ids[h.Place] = h.ID
	}
	return nil
}

// judgeMatch judges a history that has just the records that the log is shown to hold.
func (h *history) judgeMatch() finding {
	others := len(h.logged.Entries) - len(h.inInput) - len(h.stolen)
	caveat(h.report, caveatPartial, max(others, 0), "entry", "entries", "of other tenants in "+h.name.Subject+", which the input lacks")
	switch {
	case len(h.records) > 0:
	case h.report.Records == 0 || slices.Contains(h.demanded, h.name.Subject):
		return finding{
			status: Unanchored, needsScan: h.review.standing.MayHaveJoined(h.kind, h.name),
			reason: "it has no signed record of this identity, and the log holds none", advice: "Check that the identity is spelled as the log has it.",
		}
	case h.review.standing.MayHaveJoined(h.kind, h.name):
		return unsettled("the input has only unsigned entries of an author, and a head proof cannot show that the key has joined no other history")
	}
	return finding{status: Valid}
}

// couldBeStolen reports whether all that the input lacks could be a thief's records, of which a head proof has left out the leaves.
func (h *history) couldBeStolen(compared inquiry.Comparison) bool {
	standing := h.review.standing
	switch {
	case standing.Scanned:
		return false
	case h.kind.Linked():
		return h.trail.Broken && !h.trail.EndKnown
	case len(compared.Missing) == 0, !h.trail.Broken && h.kind.Holder != record.Unheld:
		return false
	}
	return !slices.ContainsFunc(h.shownOf(compared.Missing), standing.CanJudge)
}

// shownOf returns the leaves at hand of the records with some ids.
func (h *history) shownOf(ids []schema.Hash) []inquiry.Noted {
	wanted := make(map[schema.Hash]bool, len(ids))
	for _, id := range ids {
		wanted[id] = true
	}
	return slices.DeleteFunc(h.logged.ShownRecords(), func(n inquiry.Noted) bool { return !wanted[n.ID] })
}

// refine tells a record that has been changed from one that has been dropped, as far as the leaves at hand allow.
func (h *history) refine(found finding, compared inquiry.Comparison) finding {
	changed := func(at *record.Header, reason string) finding {
		return finding{
			status: Forked, lasting: true, reason: fmt.Sprintf(reason, at.Place), seq: cmp.Or(at.Link, &record.Link{}).Seq,
			advice: "It has been changed or signed again, and the log took the other version.",
		}
	}
	places := map[string]bool{}
	for _, rec := range h.records {
		places[rec.Header().Place] = true
	}
	for _, n := range h.logged.ShownRecords() {
		if places[n.Place] && !h.inInput[n.ID] && !h.logged.Doubted[n.ID] {
			return changed(n.Header, "its %s is not the one that the log holds")
		}
	}
	if found.status != Truncated || len(compared.Missing) == 0 {
		return found
	}

	shown := h.shownOf(compared.Missing)
	for _, skipped := range h.file.Skipped {
		edited := skipped.Edited && slices.Contains(compared.Missing, skipped.Header.ID)
		if i := slices.IndexFunc(shown, func(n inquiry.Noted) bool { return n.Place == skipped.Header.Place }); i >= 0 {
			edited = *shown[i].ContentHash != skipped.TextHash
		} else if !slices.Contains(compared.Missing, skipped.Header.ID) {
			continue
		}
		if edited {
			return changed(skipped.Header, "its %s has no signature, and other text than the signed one that the log holds")
		}
		found.reason += ", and has " + skipped.Header.Place + " only without its signature"
		return found
	}
	if len(shown) > 0 && h.kind.Holder != record.Unheld { // a ledger's reason names the seq
		found.reason += ", such as " + shown[0].Place
	}
	if len(compared.Unproven) > 0 && len(shown) < len(compared.Missing) {
		found.advice = fmt.Sprintf("It also has %s that the log lacks, so it may have been rewritten rather than cut.",
			text.Count(len(compared.Unproven), "record", "records"))
	}
	return found
}

// judgeKeys finds the input's records that are in doubt.
func (h *history) judgeKeys(compared inquiry.Comparison) finding {
	standing := h.review.standing
	worst := finding{status: Valid}
	unlogged := idsOf(compared.Unproven)
	for _, rec := range h.records {
		header := rec.Header()
		late := unlogged[header.ID] || h.logged.Head == nil
		if !standing.Knows(header.Key) {
			found := unsettled("it does not show whether the key %.60s is revoked", header.Key)
			if late { // the input is unanchored at best
				found.status = Valid
			}
			worst = worse(worst, found)
			continue
		}
		why := h.review.doubtOfRecord(h.name, header, late, func(from uint64) bool { return late || h.logged.Since(header, from) })
		if why == "" {
			continue
		}
		if standing.MayHaveJoined(h.kind, h.name) && standing.Revoked[header.Key].From > 0 {
			worst = worse(worst, unsettled("the key %.60s is revoked, and the proof cannot show that its records were not logged in another history before that", header.Key))
			continue
		}
		h.review.list(header)
		worst = worse(worst, finding{
			status: Suspect, lasting: true, reason: custody.Doubt{Header: header, Why: why}.String(), seq: cmp.Or(header.Link, &record.Link{}).Seq,
			advice: "Whoever took the key may have made it, so the history is not valid while it holds that record.",
		})
	}
	return worst
}

// judgeTheft finds what a thief has logged in the history, and whether the operator has undone that.
func (h *history) judgeTheft(compared inquiry.Comparison) finding {
	open := h.review.noteStatements(h.name, h.records)
	found := finding{status: Valid, excused: len(h.stolen) > 0}
	for _, n := range h.stolen {
		if !h.review.undone(n) {
			open = append(open, n)
		}
	}
	switch {
	case compared.Outcome > inquiry.Ahead:
		return found
	case len(open) == 0 && h.mayHaveSignedOut():
		return worse(found, unsettled("a key that was being replaced is revoked, and the proof does not show what it signed after that"))
	case len(open) == 0:
		return found
	}
	found.status, found.seq = Suspect, cmp.Or(open[0].Link, &record.Link{}).Seq
	found.reason = "in the log, " + custody.Doubt{Header: open[0].Header, Why: h.review.doubtOfLeaf(open[0])}.String()
	found.advice = "Whoever took the key may have made it. To set it aside, the log's operator must give the identity a new key."
	return found
}

// mayHaveSignedOut reports whether a head proof leaves it open that a revoked key signed entries of a chain after the
// rotation that replaces it. A rotation can leave the old key some seqs, and a prune can then drop those from the input.
func (h *history) mayHaveSignedOut() bool {
	standing := h.review.standing
	if standing.Scanned || !h.kind.Linked() {
		return false
	}
	for _, n := range h.logged.Statements {
		last := n.Statement.LastSeq
		if last == nil || h.review.undone(n) {
			continue
		}
		if facts, _ := kinds.Facts(n.Leaf); facts != nil && facts.Seq >= *last {
			continue // the old key had no entries to come
		}
		for key, revocation := range standing.Revoked {
			if (key == n.Key || n.ByOperator()) && h.logged.Since(&record.Header{Link: &record.Link{Seq: *last}}, revocation.From) {
				return true
			}
		}
	}
	return false
}

func idsOf(records []record.Record) map[schema.Hash]bool {
	ids := make(map[schema.Hash]bool, len(records))
	for _, r := range records {
		ids[r.Header().ID] = true
	}
	return ids
}
