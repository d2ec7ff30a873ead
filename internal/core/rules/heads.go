// Package rules turns records into leaves. Each leaf is a function of the record,
// the submitter, the time and the earlier leaves, so the sequencer that writes a
// log and the auditor that replays it both run this code.
package rules

import (
	"errors"
	"slices"
	"time"

	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
)

// Heads is where every history stands in a log of some size. It is a value:
// what is derived from a copy leaves the copy as it was. The zero Heads is an empty log's.
type Heads struct {
	Size   uint64
	Time   time.Time   // of the last leaf
	Sealed headmap.Map // as of the last seal
	tail   *tailEntry  // the leaves since
	// inTail has a bit for the start of each key in the tail, so that most look-ups need not walk it.
	inTail [32]uint64
}

type tailEntry struct {
	headmap.Entry
	before *tailEntry
}

// Index returns the index of a history's head.
func (h Heads) Index(key schema.Hash) (uint64, bool) {
	word, bit := tailBit(key)
	for e := h.tail; e != nil && h.inTail[word]&bit != 0; e = e.before {
		if e.Key == key {
			return e.Index, true
		}
	}
	return h.Sealed.Get(key)
}

func tailBit(key schema.Hash) (word byte, bit uint64) { return key[0] % 32, 1 << (key[1] % 64) }

// Next returns the heads after one more leaf. It checks what needs no knowledge
// of kinds: the leaf's time, its link to its history's head, and every seal.
func (h Heads) Next(leaf *schema.Leaf) (Heads, error) {
	if leaf.Time.Before(h.Time) {
		return h, errors.New("its time is before that of the leaf before it")
	}
	if err := CheckPlace(h.Size, leaf); err != nil {
		return h, err
	}
	if IsSeal(h.Size) {
		next, want := h.seal()
		if err := CheckSeal(leaf, want); err != nil {
			return h, err
		}
		return next, nil
	}
	key := leaf.History().Key()
	if index, ok := h.Index(key); ok != (leaf.Previous != nil) || ok && index != *leaf.Previous {
		return h, errors.New("it does not point to the previous leaf of its history")
	}
	return h.add(key, leaf.Time), nil
}

// add returns the heads after one more record in the history with a key.
func (h Heads) add(key schema.Hash, now time.Time) Heads {
	word, bit := tailBit(key)
	h.inTail[word] |= bit
	h.Size, h.Time, h.tail = h.Size+1, now, &tailEntry{headmap.Entry{Key: key, Index: h.Size}, h.tail}
	return h
}

// seal returns the seal that is due, and the heads after it.
func (h Heads) seal() (Heads, *schema.Leaf) {
	entries := make([]headmap.Entry, 0, SealInterval)
	for e := h.tail; e != nil; e = e.before {
		entries = append(entries, e.Entry)
	}
	slices.Reverse(entries)
	sealed := h.Sealed.With(entries...)
	return Heads{Size: h.Size + 1, Time: h.Time, Sealed: sealed},
		&schema.Leaf{Kind: schema.KindSeal, Time: h.Time, Heads: sealed.Root()}
}
