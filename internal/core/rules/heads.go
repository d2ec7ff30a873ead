// Package rules turns records into leaves. Each leaf is a function of the record,
// the submitter, the time and the earlier leaves, so the sequencer that writes a
// log and the auditor that replays it both run this code.
package rules

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
)

// SealInterval is the number of leaves in a bundle, whose last one is a seal.
const SealInterval = 256

// IsSeal reports whether a seal belongs at index.
func IsSeal(index uint64) bool { return index%SealInterval == SealInterval-1 }

// TailStart returns the index after the last seal in a log of this size, or 0.
func TailStart(size uint64) uint64 { return size - size%SealInterval }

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
	if IsSeal(h.Size) {
		next, want := h.seal()
		switch {
		case leaf.Kind != schema.KindSeal:
			return h, errors.New("it is a record where a seal must be")
		case leaf.Heads != want.Heads:
			return h, fmt.Errorf("the seal has the root %s, but the leaves before it give %s", leaf.Heads, want.Heads)
		case !leaf.Time.Equal(want.Time):
			return h, errors.New("the seal's time is not that of the leaf before it")
		}
		return next, nil
	}
	if leaf.Kind == schema.KindSeal {
		return h, errors.New("it is a seal where a record must be")
	}
	key := leaf.History().Key()
	if index, ok := h.Index(key); ok != (leaf.Previous != nil) || ok && index != *leaf.Previous {
		return h, errors.New("it does not point to the previous leaf of its history")
	}
	return h.add(key, leaf.Time), nil
}

func (h Heads) add(key schema.Hash, now time.Time) Heads {
	word, bit := tailBit(key)
	h.inTail[word] |= bit
	h.Size, h.Time, h.tail = h.Size+1, now, &tailEntry{headmap.Entry{Key: key, Index: h.Size}, h.tail}
	return h
}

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
