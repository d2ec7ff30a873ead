package custody

import (
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// Actors is what some ledger actors' own histories say of their keys.
//
// A rotation with the reason COMPROMISED is a report against its previous key. It puts in doubt what that
// key signed for the actor from a date on, and any key that such an entry brought in. A report is firm if the
// operator made it, or the key itself before the operator revoked it. It then holds for every actor. Any other
// counts only if its own signer is sound.
type Actors struct {
	// Reports are those that count, in the order of the actors.
	Reports []inquiry.Noted

	revoked  inquiry.Revocations
	planted  map[actorKey]uint64    // the keys that doubted rotations brought in, and those rotations' indexes
	undone   map[string]uint64      // by actor, the index of the operator's latest rotation
	replaced map[string]bool        // the references of the keys that the operator's rotations have put an end to
	exempt   map[schema.Hash]bool   // the entries that no report puts in doubt
	vouched  map[actorKey]uint64    // see Unconfirmed
	refs     map[signing.Key]string // a cache of Key.Ref
}

// An actorKey is the reference of a key, as one actor's.
type actorKey struct{ actor, ref string }

// OfActors reads the entries of the actors' own histories, each actor's in order.
func OfActors(entries []inquiry.Noted, revoked inquiry.Revocations) *Actors {
	a := &Actors{revoked: revoked, refs: map[signing.Key]string{}}
	var reports []inquiry.Noted
	for _, n := range entries {
		if n.Change != nil && n.Change.Compromised {
			reports = append(reports, n)
		}
	}
	// The firm reports say which of the others a thief may have made.
	a.Reports = slices.DeleteFunc(slices.Clone(reports), func(n inquiry.Noted) bool { return !a.firm(n) })
	a.followRotations(entries)
	a.Reports = slices.DeleteFunc(reports, func(n inquiry.Noted) bool { return !a.firm(n) && a.Leaf(n) != "" })
	a.followRotations(entries)
	return a
}

func (a *Actors) ref(key signing.Key) string {
	if _, cached := a.refs[key]; !cached && key != (signing.Key{}) {
		a.refs[key] = key.Ref()
	}
	return a.refs[key]
}

func (a *Actors) firm(report inquiry.Noted) bool {
	revocation, isRevoked := a.revoked.At(report.Key, report.Index)
	return report.ByOperator() || a.againstItself(report) && (!isRevoked || !revocation.Operator)
}

func (a *Actors) againstItself(n inquiry.Noted) bool {
	return n.Signed() && n.Change.Compromised && n.Change.Previous == a.ref(n.Key)
}

// followRotations finds the keys that doubted rotations brought in, and that the operator has not named since.
func (a *Actors) followRotations(entries []inquiry.Noted) {
	a.planted = map[actorKey]uint64{}
	a.vouched = map[actorKey]uint64{}
	a.undone = map[string]uint64{}
	a.exempt = map[schema.Hash]bool{}
	a.replaced = map[string]bool{}
	plantedBy := map[actorKey]schema.Hash{}
	for _, n := range entries {
		if n.ByOperator() && n.AboutKey {
			a.exempt[n.ID] = true
		}
		if n.Change == nil {
			continue
		}
		next := actorKey{n.Actor, n.Change.Next}
		if n.ByOperator() {
			if id, confirmed := plantedBy[next]; confirmed {
				a.exempt[id] = true
			}
			a.undo(n)
			continue
		}
		// Neither the rotation's own report nor one by the key that it brings in speaks against it.
		others := slices.DeleteFunc(slices.Clone(a.Reports), func(report inquiry.Noted) bool {
			return report.ID == n.ID || !report.ByOperator() && a.ref(report.Key) == next.ref
		})
		if _, isRevoked := a.revoked.At(n.Key, n.Index); isRevoked || a.doubt(n.Header, others, false).Why != "" {
			a.planted[next], plantedBy[next] = n.Index, n.ID
			continue
		}
		if index, ok := a.vouched[actorKey{n.Actor, a.ref(n.Key)}]; ok {
			a.vouched[next] = index
		}
		if a.againstItself(n) {
			a.exempt[n.ID] = true
			if n.Dated >= n.Change.Since {
				a.vouched[next] = n.Index
			}
		}
	}
}

// undo applies a rotation by the operator. It vouches for its new key, and replaces the old one and any thief's.
func (a *Actors) undo(n inquiry.Noted) {
	next := actorKey{n.Actor, n.Change.Next}
	delete(a.planted, next)
	delete(a.vouched, next)
	a.undone[n.Actor], a.replaced[n.Change.Previous] = n.Index, true
	for planted := range a.planted {
		if planted.actor == n.Actor {
			a.replaced[planted.ref] = true
		}
	}
	delete(a.replaced, next.ref)
}

// Entry returns why the reports put an entry in doubt, or "". Its date is its signer's word, so an
// entry that the log lacks is in doubt whatever its date. The log takes none after the report.
func (a *Actors) Entry(h *record.Header, unlogged bool) string { return a.entry(h, unlogged).Why }

func (a *Actors) entry(h *record.Header, unlogged bool) Cause {
	if a.exempt[h.ID] {
		return Cause{}
	}
	return a.doubt(h, a.Reports, unlogged)
}

// Leaf returns why a logged entry is in doubt, by a report or by a revocation, or "".
func (a *Actors) Leaf(n inquiry.Noted) string {
	if revocation, ok := a.revoked.At(n.Key, n.Index); ok {
		return revokedBy(revocation)
	}
	return a.Entry(n.Header, false)
}

func (a *Actors) doubt(h *record.Header, reports []inquiry.Noted, unlogged bool) Cause {
	if !h.Signed() || len(reports) == 0 && len(a.planted) == 0 {
		return Cause{}
	}
	ref, dated := a.ref(h.Key), max(h.Dated, 0) // so that no date is earlier than a report can reach
	for _, report := range reports {
		if report.Change.Previous != ref || report.Actor != h.Actor && !a.firm(report) {
			continue
		}
		if dated >= report.Change.Since {
			return Cause{report.Index, reportedBy(report)}
		}
		if unlogged {
			return Cause{report.Index, reportedBy(report) + "; it is dated earlier, but was not logged before that leaf"}
		}
	}
	if index, ok := a.planted[actorKey{h.Actor, ref}]; ok {
		return Cause{index, fmt.Sprintf("came in by the rotation at leaf %d, itself signed by a compromised key", index)}
	}
	return Cause{}
}

// MayDoubt reports whether the reports could put any entry under a key in doubt.
func (a *Actors) MayDoubt(key signing.Key) bool {
	for planted := range a.planted {
		if planted.ref == a.ref(key) {
			return true
		}
	}
	return slices.ContainsFunc(a.Reports, func(report inquiry.Noted) bool { return report.Change.Previous == a.ref(key) })
}

// statement returns why the reports put a statement in doubt, if they do. It has no actor, and is dated by the log.
func (a *Actors) statement(n inquiry.Noted) Cause {
	ref := a.ref(n.Key)
	for _, report := range a.Reports {
		if report.Change.Previous == ref && (n.Index > report.Index || n.Leaf.Time.UnixMilli() >= report.Change.Since) {
			return Cause{report.Index, reportedBy(report)}
		}
	}
	for planted, index := range a.planted {
		if planted.ref == ref {
			return Cause{index, "came in by a rotation that was itself signed by a compromised key"}
		}
	}
	return Cause{}
}

// Unconfirmed reports whether an entry's key has nothing to vouch for it but a key that had been
// compromised: the rotation at the index, which reports that. An owner and a thief would sign the same.
func (a *Actors) Unconfirmed(h *record.Header) (index uint64, ok bool) {
	if len(a.vouched) == 0 || !h.Signed() {
		return 0, false
	}
	index, ok = a.vouched[actorKey{h.Actor, a.ref(h.Key)}]
	return index, ok
}

// Undone reports whether the operator has replaced an entry's key, or has made a rotation for its actor since it was logged.
func (a *Actors) Undone(n inquiry.Noted) bool {
	return n.Index < a.undone[n.Actor] || n.Signed() && a.replaced[a.ref(n.Key)]
}

func reportedBy(report inquiry.Noted) string {
	why := fmt.Sprintf("leaf %d revokes as compromised since %s", report.Index, time.UnixMilli(report.Change.Since).UTC().Format(time.RFC3339Nano))
	if report.ByOperator() {
		return why + ", on the authority of THE OPERATOR"
	}
	return why
}
