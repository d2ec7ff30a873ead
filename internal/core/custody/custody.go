// Package custody decides what a key still vouches for after a theft. It does no I/O.
//
// A record or a statement is in doubt if its key was revoked when it was logged, or if its key
// came into the history by a rotation that is itself in doubt. A ledger actor's keys can also
// be reported as compromised by the ledger's own entries; see [Actors].
//
// Only the operator can undo a theft, by giving the identity a key afterwards. An owner
// cannot, or anyone could be rid of their own records by revoking the key that signed them.
package custody

import (
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
)

// A Doubt is something signed by a key that was no longer its owner's alone.
type Doubt struct {
	*record.Header
	Why string // completes "… is signed by the key, which "
}

// String returns the doubt as a clause.
func (d Doubt) String() string {
	return fmt.Sprintf("%s is signed by %.60s, which %s", d.Place, d.Key, d.Why)
}

// Keys is what one history's statements say of the keys that have spoken for it.
// Its methods return why something is in doubt, or "" if it is not.
type Keys struct {
	revoked inquiry.Revocations
	planted map[signing.Key]uint64 // the keys that doubted rotations brought in, and those rotations' indexes
	doubted map[uint64]Cause       // the statements in doubt, by index
	changes []uint64               // the indexes of the changes of key
	undone  uint64                 // the index of the operator's latest change of key, or 0
}

// OfHistory reads all of a history's statements, in order.
func OfHistory(statements []inquiry.Noted, revoked inquiry.Revocations) *Keys {
	h := &Keys{revoked: revoked, planted: map[signing.Key]uint64{}, doubted: map[uint64]Cause{}}
	for _, n := range statements {
		s := n.Statement
		cause := h.doubtAt(n.Key, n.Index)
		if cause.Why != "" {
			h.doubted[n.Index] = cause
		}
		if s.Action != record.Bind && s.Action != record.Rotate {
			continue
		}
		h.changes = append(h.changes, n.Index)
		if cause.Why != "" {
			h.planted[s.Key] = n.Index
			continue
		}
		delete(h.planted, s.Key)
		if s.Operator {
			h.undone = n.Index
		}
	}
	return h
}

func (h *Keys) doubtAt(key signing.Key, index uint64) Cause {
	return h.signed(key, func(from uint64) bool { return index >= from })
}

// Signed judges a record by its key. since reports whether the record is at an index or later.
func (h *Keys) Signed(key signing.Key, since func(from uint64) bool) string {
	return h.signed(key, since).Why
}

func (h *Keys) signed(key signing.Key, since func(from uint64) bool) Cause {
	if revocation, ok := h.revoked[key]; ok && since(revocation.From) {
		return Cause{revocation.Leaf, revokedBy(revocation)}
	}
	if index, ok := h.planted[key]; ok {
		return Cause{index, fmt.Sprintf("got the history from a suspect rotation, leaf %d", index)}
	}
	return Cause{}
}

// Leaf judges one of the history's leaves.
func (h *Keys) Leaf(n inquiry.Noted) string {
	if n.Statement != nil {
		return h.doubted[n.Index].Why
	}
	return h.doubtAt(n.Key, n.Index).Why
}

// Undone reports whether the operator has given the identity a key since an index.
func (h *Keys) Undone(index uint64) bool { return index < h.undone }

func revokedBy(r inquiry.KeyRevocation) string {
	who := "the key itself"
	if r.Operator {
		who = "THE OPERATOR"
	}
	return fmt.Sprintf("is revoked as compromised from index %d on, by %s at leaf %d", r.From, who, r.Leaf)
}

// A Trail is what was found by following a history back through its doubted records.
type Trail struct {
	Read []inquiry.Noted // every leaf that was read
	// Broken says that a leaf could not be read where the operator may have undone a theft.
	Broken bool

	// EndKnown says that the way back from the head was followed to its end. Then End has the
	// doubted records that the history ends with, and Kept the record before them, if there is one.
	EndKnown bool
	End      []inquiry.Noted
	Kept     *inquiry.Noted
}

// Follow goes back from the head and from each change of key, until it has read a record that is
// not in doubt. That meets every doubted record of a history that has one key at a time, since a
// key that is in doubt stays so until it is replaced. read reports whether it has the leaf at an index.
func (h *Keys) Follow(head uint64, read func(index uint64) (inquiry.Noted, bool)) Trail {
	var t Trail
	if len(h.revoked) == 0 && h.undone == 0 {
		return t
	}
	t.End, t.Kept, t.EndKnown = h.back(&t, head, read)
	for _, change := range slices.Backward(h.changes) {
		if len(t.Read) == 0 || change < t.Read[len(t.Read)-1].Index {
			h.back(&t, change, read)
		}
	}
	return t
}

// back reads from an index to the first record that is not in doubt. It returns the
// doubted records on the way, that record if there is one, and whether it got that far.
func (h *Keys) back(t *Trail, index uint64, read func(uint64) (inquiry.Noted, bool)) (doubted []inquiry.Noted, kept *inquiry.Noted, ok bool) {
	for {
		n, ok := read(index)
		if !ok {
			t.Broken = t.Broken || h.Undone(index)
			return doubted, nil, false
		}
		t.Read = append(t.Read, n)
		switch {
		case n.Statement != nil:
		case h.Leaf(n) == "":
			return doubted, &n, true
		default:
			doubted = append(doubted, n)
		}
		previous := n.Leaf.Previous
		if previous == nil || *previous >= index {
			return doubted, nil, previous == nil
		}
		index = *previous
	}
}
