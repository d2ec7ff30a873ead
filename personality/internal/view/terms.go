package view

import (
	"crypto/sha256"
	"encoding/binary"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// The catalog finds leaves by terms. A term is a string of bytes, whose first byte says what it stands for:
//
//	h  kind, 0, subject                     a history
//	k  hash of a key, hash of a history     the key has signed in the history, or has been given it
//	r  hash of a reference, the same        a ledger's rotation has given the history to the key with that reference
//	c  hash of a reference, leaf's index    a ledger's rotation reports that key as compromised
//	d  hash of an entry's id, leaf's index  a diary entry
//
// Every question is a range of terms. Stores hold these terms, so a change to them needs a migration
// that empties the catalog.
const (
	// sortedBytes is how much of a subject its term holds. A longer one is followed by its history's hash.
	sortedBytes = 256
	// hashBytes is how much of a hash a term holds, where two equal terms would hide a history.
	hashBytes = 20
	// entryHashBytes is the same for an entry's id. Those terms differ anyway, by their indexes.
	entryHashBytes = 8
)

// subjectsFrom returns the start of the terms of a kind's histories whose subjects may start with prefix.
func subjectsFrom(kind, prefix string) string {
	return "h" + kind + "\x00" + prefix[:min(len(prefix), sortedBytes)]
}

func historyTerm(h schema.History) string {
	term := subjectsFrom(h.Kind, h.Subject)
	if len(h.Subject) > sortedBytes {
		term += shortKey(h)
	}
	return term
}

func keyTerms(key signing.Key) string {
	return "k" + shortHash(key.Algorithm+":"+string(key.Bytes), hashBytes)
}

func referenceTerms(ref string) string { return "r" + shortHash(ref, hashBytes) }

func compromiseTerms(ref string) string { return "c" + shortHash(ref, hashBytes) }

func entryTerms(id string) string { return "d" + shortHash(id, entryHashBytes) }

func shortHash(text string, size int) string {
	hash := sha256.Sum256([]byte(text))
	return string(hash[:size])
}

func indexBytes(index uint64) string { return string(binary.BigEndian.AppendUint64(nil, index)) }

func shortKey(h schema.History) string {
	key := h.Key()
	return string(key[:hashBytes])
}

// after returns the least string that is greater than all that start with prefix. No term starts with 0xff, so there is one.
func after(prefix string) string {
	end := []byte(prefix)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return string(end)
}

// AppendPostings adds the terms of a leaf to postings. They depend on that leaf alone.
func AppendPostings(postings []store.Posting, e rules.Entry) ([]store.Posting, error) {
	if e.Leaf.Kind == schema.KindSeal || repeatsItsHistory(e.Leaf) {
		return postings, nil
	}
	rec, err := kinds.Open(e.Leaf)
	if err != nil {
		return postings, err
	}
	add := func(term string) { postings = append(postings, store.Posting{Term: term, Index: e.Index}) }
	h, history := rec.Header(), e.Leaf.History()
	addKey := func(key signing.Key) {
		if key != (signing.Key{}) {
			add(keyTerms(key) + shortKey(history))
		}
	}

	if e.Leaf.Previous == nil {
		add(historyTerm(history))
	}
	if !hasItsHistorysKey(e.Leaf) {
		addKey(h.Key)
	}
	if h.Statement != nil {
		addKey(h.Statement.Key)
		addKey(namingKey(history)) // The operator can rotate a key that has signed nothing.
	}
	if h.Change != nil && h.Change.Next != "" {
		add(referenceTerms(h.Change.Next) + shortKey(history))
	}
	if h.Change != nil && h.Change.Compromised {
		add(compromiseTerms(h.Change.Previous) + indexBytes(e.Index))
	}
	if e.Leaf.Kind == diary.Name {
		fields, err := moltnet.PublicFieldsOf(rec)
		if err != nil {
			return postings, err
		}
		add(entryTerms(fields.ID) + indexBytes(e.Index))
	}
	return postings, nil
}

// repeatsItsHistory reports whether a leaf has no term of its own. That is so for most, whose records then need not be read.
func repeatsItsHistory(leaf *schema.Leaf) bool {
	return leaf.Kind != diary.Name && hasItsHistorysKey(leaf)
}

// hasItsHistorysKey reports whether a record must have the key of the one before it. In a history that one
// key holds, only a statement can bring in another.
func hasItsHistorysKey(leaf *schema.Leaf) bool {
	if leaf.Previous == nil || leaf.Statement != nil || leaf.Kind == schema.KindStatement {
		return false
	}
	kind, err := kinds.Named(leaf.Kind)
	return err == nil && kind.Holder != record.Unheld
}

// namingKey returns the first key of a history that is named by it. For any other history it returns the zero key.
func namingKey(h schema.History) signing.Key {
	if !kinds.NamedByKey(h.Kind) {
		return signing.Key{}
	}
	key, _ := signing.ParseKey(h.Subject) // A subject that is not a key gives the zero key.
	return key
}
