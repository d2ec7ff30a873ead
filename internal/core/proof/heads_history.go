package proof

import (
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// An end is how a checkpoint's tree is known to end.
type end struct {
	*policy.Checkpoint
	sealed *schema.Hash                     // the last seal's root, if there is one
	tail   map[schema.History][]rules.Entry // the leaves after it
}

// open verifies a leaf's record, so that a log cannot accuse an author with a record of its own making.
func (t end) open(e rules.Entry) (inquiry.Noted, error) {
	r, err := rules.Verify(t.Log, e, nil)
	if err != nil {
		return inquiry.Noted{}, err
	}
	return inquiry.NewNoted(e.Index, e.Leaf, r), nil
}

// named returns the leaf at an index that a seal or another leaf names as one of a history's.
func (t end) named(h schema.History, in *Inclusion, index uint64) (inquiry.Noted, error) {
	if in == nil || in.Index != index || !in.whole(t.Size) {
		return inquiry.Noted{}, fmt.Errorf("it does not give leaf %d", index)
	}
	if err := in.check(t.Checkpoint); err != nil {
		if !isLeaf(in.Leaf) {
			return inquiry.Noted{}, fmt.Errorf("what it gives as leaf %d is not a whole leaf", index)
		}
		return inquiry.Noted{}, err
	}
	leaf, err := schema.ParseLeaf(in.Leaf)
	if err == nil && leaf.History() != h {
		err = errors.New("it is not in the history that names it")
	}
	if err != nil {
		return inquiry.Noted{}, &rules.Violation{Index: index, Err: err}
	}
	return t.open(rules.Entry{Index: index, Leaf: leaf})
}

// offered returns a leaf whose index is only the proof's word. If it is not in
// the tree or not in the history, that contradicts nothing which the log has signed.
func (t end) offered(h schema.History, in *Inclusion) (inquiry.Noted, error) {
	if in == nil || in.check(t.Checkpoint) != nil {
		return inquiry.Noted{}, fmt.Errorf("it gives a leaf that is not shown to be under checkpoint %d", t.Size)
	}
	leaf, err := schema.ParseLeaf(in.Leaf)
	if err != nil {
		return inquiry.Noted{}, &rules.Violation{Index: in.Index, Err: err}
	}
	if leaf.History() != h {
		return inquiry.Noted{}, fmt.Errorf("it gives leaf %d, which is of another history", in.Index)
	}
	return t.open(rules.Entry{Index: in.Index, Leaf: leaf})
}

// sealedHead returns the leaf that the last seal names as a history's head. Its Leaf is nil if there is none.
func (t end) sealedHead(h *HistoryProof) (inquiry.Noted, error) {
	if t.sealed == nil {
		return inquiry.Noted{}, nil
	}
	if h.Sealed == nil {
		return inquiry.Noted{}, errors.New("it does not show what the seal holds")
	}
	// This is never a Mismatch: a map proof has no fixed length, so one that lacks a step looks like a false one.
	index, present, err := h.Sealed.Check(*t.sealed, h.Key())
	if err != nil || !present {
		return inquiry.Noted{}, err
	}
	if start := rules.TailStart(t.Size); index >= start {
		return inquiry.Noted{}, &rules.Violation{Index: start - 1, Err: errors.New("the seal names a head that comes after it")}
	}
	if h.Head != nil && h.Head.Index != index && h.Head.check(t.Checkpoint) == nil {
		return inquiry.Noted{}, &Mismatch{fmt.Errorf("it gives leaf %d as the head, and the seal names leaf %d", h.Head.Index, index)}
	}
	return t.named(h.History, h.Head, index)
}

// replayTail applies the leaves after the last seal to one history, starting
// from the head that the seal names. It returns the leaves that it applied.
func (t end) replayTail(h schema.History, sealed inquiry.Noted) ([]inquiry.Noted, error) {
	var applied []inquiry.Noted
	head := rules.Entry{Index: sealed.Index, Leaf: sealed.Leaf}
	for _, e := range t.tail[h] {
		n, err := t.open(e)
		if err != nil {
			return nil, err
		}
		if err := rules.Follows(t.Log, head, e, n.Record); err != nil {
			return nil, &rules.Violation{Index: e.Index, Err: err}
		}
		head, applied = e, append(applied, n)
	}
	return applied, nil
}

// followBack returns the leaves that a link leads through from an index on, oldest first. The proof lists them as statements.
func (t end) followBack(h *HistoryProof, next *uint64, link func(*schema.Leaf) *uint64) ([]inquiry.Noted, error) {
	var leaves []inquiry.Noted
	for next != nil {
		if len(leaves) == len(h.Statements) {
			return nil, fmt.Errorf("it does not give the statement at leaf %d", *next)
		}
		n, err := t.named(h.History, h.Statements[len(leaves)], *next)
		if err != nil {
			return nil, err
		}
		next = link(n.Leaf)
		if next != nil && *next >= n.Index {
			return nil, &rules.Violation{Index: n.Index, Err: errors.New("it points to a leaf that is not before it")}
		}
		leaves = append(leaves, n)
	}
	slices.Reverse(leaves)
	return leaves, nil
}

// sealedListed returns those of a history's leaves up to its sealed head that are [rules.Listed].
func (t end) sealedListed(h *HistoryProof, sealed inquiry.Noted) ([]inquiry.Noted, error) {
	latest := rules.Entry{Index: sealed.Index, Leaf: sealed.Leaf}.LastListed()
	statements, err := t.followBack(h, latest, func(leaf *schema.Leaf) *uint64 { return leaf.Statement })
	for _, n := range statements {
		if !rules.Listed(n.Leaf) {
			return nil, &rules.Violation{Index: n.Index, Err: errors.New("it is not the statement that a later leaf takes it for")}
		}
	}
	return statements, err
}

// sealedLeaves returns all of a history's leaves up to its sealed head.
func (t end) sealedLeaves(h *HistoryProof, sealed inquiry.Noted) ([]inquiry.Noted, error) {
	if sealed.Leaf == nil {
		return nil, nil
	}
	return t.followBack(h, &sealed.Index, func(leaf *schema.Leaf) *uint64 { return leaf.Previous })
}

// noteKey reads a key's own history into the standing.
func (t end) noteKey(h *HistoryProof, standing inquiry.Standing) error {
	key, err := signing.ParseKey(h.Subject)
	if err != nil || record.KeyHistory(key) != h.History { // another spelling would be another history, and empty
		return errors.New("its subject is not a key")
	}
	sealed, err := t.sealedHead(h)
	if err != nil {
		return err
	}
	later, err := t.replayTail(h.History, sealed)
	if err != nil {
		return err
	}
	if sealed.Leaf != nil {
		standing.Revoked.Note(sealed)
	}
	for _, n := range later {
		standing.Revoked.Note(n)
	}
	standing.Covered[key] = true
	return nil
}

// logged returns what the log holds of a history of records.
func (t end) logged(kind *record.Kind, h *HistoryProof, revoked inquiry.Revocations) (*inquiry.Logged, error) {
	logged, err := t.leaves(kind, h)
	if err != nil || logged.Head == nil {
		return logged, err
	}
	positions := map[schema.Hash]uint64{}
	if !kind.Linked() {
		if positions, err = noteIDs(logged, h.IDs); err != nil {
			return nil, err
		}
	}
	if len(h.Public) > 0 {
		if logged.Public, err = openPublic(kind, h.Public, logged.IDs); err != nil {
			return nil, err
		}
	}
	listed := func(id schema.Hash, n inquiry.Noted) bool { return id == n.ID }
	if kind.ShowsAll(h.History) && !slices.EqualFunc(logged.IDs, logged.Entries, listed) {
		return nil, &rules.Violation{Index: logged.HeadIndex, Err: errors.New("it does not sum up the leaves that it links to")}
	}

	cuts := map[uint64]uint64{} // the first position, or in a linked kind the first seq, at or after each index
	for _, revocation := range revoked {
		if logged.HeadIndex < revocation.From {
			continue
		}
		if cuts[revocation.From], err = t.cut(kind, h, revocation.From, logged); err != nil {
			return nil, err
		}
	}
	logged.Since = func(r *record.Header, from uint64) bool {
		first, cut := cuts[from]
		if kind.Linked() {
			return cut && r.Link.Seq >= first
		}
		return cut && positions[r.ID] >= first
	}
	return logged, nil
}

// leaves returns a history with its head, its statements and the other leaves that the proof gives.
func (t end) leaves(kind *record.Kind, h *HistoryProof) (*inquiry.Logged, error) {
	sealed, err := t.sealedHead(h)
	if err != nil {
		return nil, err
	}
	beforeSeal := t.sealedListed
	if kind.ShowsAll(h.History) {
		beforeSeal = t.sealedLeaves
	}
	earlier, err := beforeSeal(h, sealed)
	if err != nil {
		return nil, err
	}
	later, err := t.replayTail(h.History, sealed)
	if err != nil {
		return nil, err
	}

	logged := &inquiry.Logged{Head: sealed.Leaf, HeadIndex: sealed.Index}
	if sealed.Leaf != nil {
		logged.Show(sealed)
	}
	for _, n := range later {
		logged.Head, logged.HeadIndex = n.Leaf, n.Index
	}
	for _, n := range slices.Concat(earlier, later) {
		logged.Show(n)
		if n.Statement != nil || kind.ShowsAll(h.History) {
			logged.List(n)
		}
	}
	for _, in := range h.Leaves {
		n, err := t.offered(h.History, in)
		if err != nil {
			return nil, err
		}
		logged.Show(n)
	}
	return logged, nil
}

// noteIDs checks a history's ids against its head, and notes those of its records. It
// returns each id's position, which is the count in its leaf.
func noteIDs(logged *inquiry.Logged, ids []schema.Hash) (map[schema.Hash]uint64, error) {
	if uint64(len(ids)) != logged.Head.Count {
		return nil, fmt.Errorf("it gives %d record ids, and the head counts %d", len(ids), logged.Head.Count)
	}
	var digest schema.Hash
	positions := make(map[schema.Hash]uint64, len(ids))
	for i, id := range ids {
		if id == (schema.Hash{}) { // as null is decoded
			return nil, errors.New("one of its record ids is missing")
		}
		digest = schema.NextDigest(digest, id)
		positions[id] = uint64(i + 1)
	}
	if digest != logged.Head.Digest {
		return nil, &Mismatch{errors.New("its record ids are not those that the head sums up")}
	}
	isStatement := map[schema.Hash]bool{}
	for _, s := range logged.Statements {
		isStatement[s.ID] = true
	}
	logged.IDs = slices.DeleteFunc(slices.Clone(ids), func(id schema.Hash) bool { return isStatement[id] })
	return positions, nil
}

// openPublic returns the records with some public parts, which must be those with the ids.
func openPublic(kind *record.Kind, parts [][]byte, ids []schema.Hash) ([]record.Record, error) {
	if len(parts) != len(ids) {
		return nil, fmt.Errorf("it gives the public parts of %d records, and the history has %d", len(parts), len(ids))
	}
	records := make([]record.Record, len(parts))
	for i, part := range parts {
		r, err := kind.Open(part)
		if err != nil || r.Header().ID != ids[i] {
			return nil, fmt.Errorf("what it gives as the public part of the record %s is not that", ids[i])
		}
		records[i] = r
	}
	return records, nil
}

// cut returns the first position, or in a linked kind the first seq, that is at an index or later. It shows the leaf there.
func (t end) cut(kind *record.Kind, h *HistoryProof, from uint64, logged *inquiry.Logged) (uint64, error) {
	for _, in := range h.Cuts {
		if in == nil || in.Index < from {
			continue
		}
		n, err := t.offered(h.History, in)
		if err != nil {
			return 0, err
		}
		if before := n.Leaf.Previous; before != nil && *before >= from {
			continue
		}
		logged.Show(n)
		if !kind.Linked() {
			return n.Leaf.Count, nil
		}
		facts, err := kinds.Facts(n.Leaf)
		if facts == nil {
			return 0, err
		}
		if n.Statement != nil { // its seq is that of the entry before it
			facts.Seq++
		}
		return facts.Seq, nil
	}
	return 0, fmt.Errorf("it does not show which records are at index %d or later, from where a key is revoked", from)
}
