package verdict

import (
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// Wanted says which entries an abridged file must have before it is set against the log's answer. It returns nil
// if the file has them all. They are the ones at which the comparison can change its course, or that a verdict names:
//
//   - the entry at the logged head and the next one;
//   - the first entry that a rotation leaves to the new key;
//   - an entry that a statement is about;
//   - if a key is revoked or the file differs from the head, the entry at each leaf that is at hand and the next one.
func Wanted(s inquiry.Standing, f *record.File) func(*record.Header) bool {
	if f.Abridged == 0 {
		return nil
	}
	seqs, ids := map[schema.History][]uint64{}, map[schema.Hash]bool{}
	for history, logged := range s.Histories {
		seqs[history] = turningPoints(logged, len(s.Revoked) > 0 || !hasHead(f, logged))
		for _, n := range logged.Statements {
			if n.Action == record.Erase || n.Action == record.Reattest {
				ids[n.Statement.Record] = true
			}
		}
	}
	lacksSeq := false
	for _, r := range f.Records {
		h := r.Header()
		delete(ids, h.ID)
		lacksSeq = lacksSeq || slices.ContainsFunc(seqs[h.History], h.Link.Omits)
	}
	if !lacksSeq && len(ids) == 0 {
		return nil
	}
	return func(h *record.Header) bool {
		_, found := slices.BinarySearch(seqs[h.History], h.Link.Seq)
		return found || ids[h.ID]
	}
}

// hasHead reports whether the logged chain's last entry is among those that a file has kept.
func hasHead(f *record.File, logged *inquiry.Logged) bool {
	if logged.Head == nil {
		return false
	}
	facts, _ := kinds.Facts(logged.Head)
	return facts != nil && slices.ContainsFunc(f.Records, func(r record.Record) bool { return r.Header().Link.Hash == facts.EntryHash })
}

// turningPoints returns the seqs that Wanted asks for in one history, sorted.
func turningPoints(logged *inquiry.Logged, everyLeaf bool) (seqs []uint64) {
	addWithNext := func(leaf *schema.Leaf) {
		if facts, _ := kinds.Facts(leaf); facts != nil { // The comparison reports a leaf that cannot be read.
			seqs = append(seqs, facts.Seq, facts.Seq+1)
		}
	}
	if logged.Head != nil {
		addWithNext(logged.Head)
	}
	for _, n := range logged.Statements {
		if last := n.Statement.LastSeq; last != nil {
			seqs = append(seqs, *last+1)
		}
	}
	if everyLeaf {
		for _, n := range logged.Shown {
			addWithNext(n.Leaf)
		}
	}
	slices.Sort(seqs)
	return seqs
}
