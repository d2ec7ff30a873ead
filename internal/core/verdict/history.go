package verdict

import (
	"fmt"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// A history is one of the input's, with what the log holds of it.
type history struct {
	input   *Case
	review  *review
	name    schema.History
	records []record.Record
	logged  *inquiry.Logged

	inInput map[schema.Hash]bool
	trail   custody.Trail
	ownHead *schema.Leaf    // the head, or in a chain that ends with a thief's entries the leaf before those
	stolen  []inquiry.Noted // the doubted records that the log holds and the input lacks
}

// judge returns the worst of three findings: how the records differ from the log's, whether
// their keys could be trusted, and whether a thief has logged anything in the history.
func (h *history) judge() (Finding, error) {
	h.inInput = idsOf(h.records)
	h.logged.Partial = h.input.Partial
	h.findStolen()
	compared, err := h.compareWithLog()
	if err != nil {
		return Finding{}, err
	}
	if err := h.noteFacts(); err != nil {
		return Finding{}, err
	}
	h.noteEndorsed()
	h.review.notes.Missing = append(h.review.notes.Missing, compared.Missing...)

	found := h.judgeDifference(compared)
	if compared.Outcome <= inquiry.Ahead || compared.ByKey {
		doubts := h.judgeKeys(compared)
		if compared.ByKey && doubts.Status == Suspect { // the key is wrong because it is stolen
			found = doubts
		}
		found = worse(found, doubts)
	}
	return worse(found, h.judgeTheft(compared)), nil
}

// findStolen finds the records that a thief may have logged, among the leaves at hand.
func (h *history) findStolen() {
	standing := h.review.standing
	if h.logged.Head != nil && h.input.Kind.Holder != record.Unheld {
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

// compareWithLog sets the input's records against the log's. If the logged chain ends with a thief's entries,
// the input may instead match that chain as it was before them.
func (h *history) compareWithLog() (inquiry.Comparison, error) {
	h.ownHead = h.logged.Head
	compared, err := inquiry.Compare(h.input.Kind, h.records, h.logged)
	if err != nil || !h.input.Kind.Linked() || compared.Outcome <= inquiry.Ahead || !h.trail.EndKnown || len(h.trail.End) == 0 {
		return compared, err
	}
	before := &inquiry.Logged{Statements: h.logged.Statements, Shown: h.logged.Shown, Partial: h.logged.Partial, Sought: h.logged.Sought}
	if h.trail.Kept != nil {
		head := *h.trail.Kept.Leaf
		head.Holder = h.logged.Head.Holder
		before.Head = &head
	}
	h.ownHead = before.Head
	compared, err = inquiry.Compare(h.input.Kind, h.records, before)
	if compared.Outcome == inquiry.Ahead {
		first, last := h.trail.End[len(h.trail.End)-1], h.trail.End[0]
		compared.Reason = fmt.Sprintf("the log cannot take its entries from seq %d on, because it holds suspect ones up to seq %d", first.Link.Seq, last.Link.Seq)
	}
	return compared, err
}

// noteFacts notes what the head says of a numbered history.
func (h *history) noteFacts() error {
	if h.ownHead == nil {
		return nil
	}
	facts, err := kinds.Facts(h.ownHead)
	if facts != nil {
		h.review.notes.Facts, h.review.notes.LoggedSeq = facts, &facts.Seq
		AddCaveat(h.review.notes, Unseen, facts.UnseenCount, "entry", "entries", "that a prune marker skips, and that the log never saw")
	}
	return err
}

// noteEndorsed counts the input's records that are in the log only because the operator has endorsed them.
func (h *history) noteEndorsed() {
	for _, n := range h.logged.Shown {
		if n.Endorsement != nil && !n.AboutKey && h.inInput[n.ID] {
			h.review.endorsed++
		}
	}
}

func idsOf(records []record.Record) map[schema.Hash]bool {
	ids := make(map[schema.Hash]bool, len(records))
	for _, r := range records {
		ids[r.Header().ID] = true
	}
	return ids
}
