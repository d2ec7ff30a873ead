package verdict

import (
	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
)

// judgeKeys finds the input's records that are in doubt.
func (h *history) judgeKeys(compared inquiry.Comparison) Finding {
	standing := h.review.standing
	worst := Finding{Status: Valid}
	unlogged := idsOf(compared.Unproven)
	for _, rec := range h.records {
		header := rec.Header()
		late := unlogged[header.ID] || h.logged.Head == nil
		if !standing.Knows(header.Key) {
			found := unsettled("it does not show whether the key %.60s is revoked", header.Key)
			if late { // the input is unanchored at best
				found.Status = Valid
			}
			worst = worse(worst, found)
			continue
		}
		why := h.review.doubtOfRecord(h.name, header, late, func(from uint64) bool { return late || h.logged.Since(header, from) })
		if why == "" {
			continue
		}
		if standing.MayHaveJoined(h.input.Kind, h.name) && standing.Revoked[header.Key].From > 0 {
			worst = worse(worst, unsettled("the key %.60s is revoked, and the proof cannot show that its records were not logged in another history before that", header.Key))
			continue
		}
		h.review.list(header)
		worst = worse(worst, Finding{
			Status: Suspect, Lasting: true, reason: custody.Doubt{Header: header, Why: why}.String(), Seq: seqOf(header),
			advice: "Whoever took the key may have made it, so the history is not valid while it holds that record.",
		})
	}
	return worst
}

// judgeTheft finds what a thief has logged in the history, and whether the operator has undone that.
func (h *history) judgeTheft(compared inquiry.Comparison) Finding {
	open := h.review.noteStatements(h.name, h.records)
	found := Finding{Status: Valid, excused: len(h.stolen) > 0}
	for _, n := range h.stolen {
		if !h.review.undone(n) {
			open = append(open, n)
		}
	}
	switch {
	case compared.Outcome > inquiry.Ahead, h.input.Partial: // A partial check is about the input's own records.
		return found
	case len(open) == 0 && h.oldKeyMayHaveSignedMore():
		return worse(found, unsettled("a key that was being replaced is stolen, and the proof does not show what it signed after that"))
	case len(open) == 0:
		return found
	}
	found.Status = Suspect
	found.Seq = seqOf(open[0].Header)
	found.reason = "in the log, " + custody.Doubt{Header: open[0].Header, Why: h.review.doubtOfLeaf(open[0])}.String()
	found.advice = "Whoever took the key may have made it. To set it aside, the log's operator must give the identity a new key."
	return found
}

// oldKeyMayHaveSignedMore reports whether a stolen key could have signed entries that neither the input nor
// the head proof shows. A rotation can leave the old key some seqs to sign, and a prune can then drop those
// entries from the input.
func (h *history) oldKeyMayHaveSignedMore() bool {
	chain, linked := h.input.Kind.Format.(record.HashChain)
	if h.review.standing.Scanned || !linked {
		return false
	}
	for _, n := range h.logged.Statements {
		if n.Action != record.Rotate || h.review.undone(n) {
			continue
		}
		outgoing, _ := chain.Outgoing(n.Leaf) // The summary has been checked with the proof.
		for _, old := range outgoing {
			last := &record.Header{Link: &record.Link{Seq: old.LastSeq}}
			if h.review.keysOf(h.name).Signed(old.Key, func(from uint64) bool { return h.logged.Since(last, from) }) != "" {
				return true
			}
		}
	}
	return false
}
