package verdict

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// judgeDifference names the cause of a difference between the input and the log.
func (h *history) judgeDifference(compared inquiry.Comparison) Finding {
	found := Finding{reason: compared.Reason, Seq: compared.Seq}
	if compared.Undecided && compared.Outcome != inquiry.Forked {
		return unsettled("the input ends before the logged chain does, and the proof lacks the leaf that would show its entries to be logged")
	}
	switch compared.Outcome {
	case inquiry.Same:
		return h.judgeMatch()
	case inquiry.Ahead:
		if twice := twoVersions(h.records); twice != nil {
			return Finding{Status: Forked, Lasting: true, reason: "it has two versions of " + twice.Place, advice: "A log takes only one of them."}
		}
		found.Status, found.advice = Unanchored, "Until all of it is logged, a cut there would go unnoticed."
		if h.input.Kind.Linked() && len(h.stolen) > 0 && len(h.trail.End) > 0 && h.trail.Kept != nil {
			found.advice = fmt.Sprintf("To go on past them, sign an entry with `pinlog sign entry --restart-at %d`.", h.trail.End[0].Link.Seq+1)
		}
		if h.input.Partial {
			found = h.refine(found, compared)
		}
		return uncheckable(found, compared.Unproven)
	case inquiry.Truncated:
		found.Status = Truncated
		found.Lasting = true
		found.advice = cmp.Or(compared.IfTruncated, "Restore a newer copy.") + " " + fetchCommand(h.input.Kind, h.name) + " rebuilds one from the log."
		if h.lacksOnlyErased(compared.Missing) {
			found.erased = true
			found.advice = "The operator has erased the content of what it lacks, so the log cannot rebuild that. Restore a newer copy, or ask for a partial check."
		}
	case inquiry.Forked:
		found.Status = Forked
		found.Lasting = !compared.ByKey
		found.advice = "There are two versions of this history, and the log took the other."
		if compared.ByKey {
			found.advice = "If the change of key is its owner's, submit the rotate statement. Once that is logged, the log takes no more records under the old key."
		}
	}
	if h.couldBeStolen(compared) {
		return unsettled("the log holds records that the input lacks, and the proof does not show whether a thief made them")
	}
	return h.refine(found, compared)
}

// lacksOnlyErased reports whether every missing record has been erased, in a kind whose files cannot do without the content.
func (h *history) lacksOnlyErased(missing []schema.Hash) bool {
	if !h.input.Kind.NeedsContent() || len(missing) == 0 {
		return false
	}
	erased := map[schema.Hash]bool{}
	for _, n := range h.logged.Statements {
		if n.Statement.Action == record.Erase {
			erased[n.Statement.Record] = true
		}
	}
	return !slices.ContainsFunc(missing, func(id schema.Hash) bool { return !erased[id] })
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
func (h *history) judgeMatch() Finding {
	if !h.input.Partial {
		others := len(h.logged.Entries) - len(h.inInput) - len(h.stolen)
		AddCaveat(h.review.notes, Partial, max(others, 0), "entry", "entries", "of other tenants in "+h.name.Subject+", which the input lacks")
	}
	switch {
	case len(h.records) > 0:
	case len(h.input.file.Records) == 0 || slices.Contains(h.input.demanded, h.name.Subject):
		if h.input.Partial {
			return Finding{Status: Unanchored, reason: "it has no signed record of this identity", advice: "There is nothing to check."}
		}
		return Finding{
			Status: Unanchored, NeedsScan: h.review.standing.MayHaveJoined(h.input.Kind, h.name),
			reason: "it has no signed record of this identity, and the log holds none", advice: "Check that the identity is spelled as the log has it.",
		}
	case h.review.standing.MayHaveJoined(h.input.Kind, h.name) && !h.input.Partial:
		return unsettled("the input has only unsigned entries of an author, and a head proof cannot show that the key has joined no other history")
	}
	return Finding{Status: Valid}
}

// couldBeStolen reports whether all that the input lacks could be a thief's records, of which a head proof has left out the leaves.
func (h *history) couldBeStolen(compared inquiry.Comparison) bool {
	standing := h.review.standing
	switch {
	case standing.Scanned:
		return false
	case h.input.Kind.Linked():
		return h.trail.Broken && !h.trail.EndKnown
	case len(compared.Missing) == 0, !h.trail.Broken && h.input.Kind.Holder != record.Unheld:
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
func (h *history) refine(found Finding, compared inquiry.Comparison) Finding {
	changed := func(at *record.Header, reason string) Finding {
		return Finding{
			Status: Forked, Lasting: true, reason: fmt.Sprintf(reason, at.Place), Seq: seqOf(at),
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
	if found.Status != Truncated || len(compared.Missing) == 0 {
		return found
	}

	shown := h.shownOf(compared.Missing)
	for _, skipped := range h.input.file.Skipped {
		edited := skipped.Edited && slices.Contains(compared.Missing, skipped.Header.ID)
		if i := slices.IndexFunc(shown, func(n inquiry.Noted) bool { return n.Place == skipped.Header.Place }); i >= 0 {
			edited = !slices.Contains(skipped.TextHashes, *shown[i].ContentHash)
		} else if !slices.Contains(compared.Missing, skipped.Header.ID) {
			continue
		}
		if edited {
			return changed(skipped.Header, "its %s has no signature, and other text than the signed one that the log holds")
		}
		found.reason += ", and has " + skipped.Header.Place + " only without its signature"
		return found
	}
	if len(shown) > 0 && h.input.Kind.Holder != record.Unheld { // a ledger's reason names the seq
		found.reason += ", such as " + shown[0].Place
	}
	if len(compared.Unproven) > 0 && len(shown) < len(compared.Missing) {
		found.advice = fmt.Sprintf("It also has %s that the log lacks, so it may have been rewritten rather than cut.",
			text.Count(len(compared.Unproven), "record", "records"))
	}
	return found
}
