package trustchain

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/record"
	"example.com/pinlog/schema"
)

const (
	actionPruned = "chain.pruned"
	clockSkew    = 60 * time.Second
)

// order makes Soul Protocol's checks of a file's links, in its order and words,
// and one more: a file that names a DID holds entries of no other.
func order(file *record.File, opts record.Options) *record.Fault {
	chains := map[string][]*record.Link{}
	for i, r := range file.Records {
		h := r.Header()
		did := h.History.Subject
		for _, named := range file.Named {
			if named != did {
				return record.At(i, invalidAt(h, "did-mismatch", fmt.Sprintf("actor_did %.100q in the chain of %.100q", did, named)))
			}
		}
		if code, reason := misplaced(h, chains[did], opts); code != "" {
			return record.At(i, invalidAt(h, code, reason))
		}
		chains[did] = append(chains[did], h.Link)
	}
	return nil
}

func misplaced(h *record.Header, earlier []*record.Link, opts record.Options) (code, reason string) {
	l := h.Link
	if _, seen := slices.BinarySearchFunc(earlier, l.Seq, func(e *record.Link, seq uint64) int {
		return cmp.Compare(e.Seq, seq)
	}); seen {
		return "bad-order", "duplicate seq"
	}
	if !opts.Now.IsZero() && l.Time.After(opts.Now.Add(clockSkew)) {
		return "future", "timestamp in the future"
	}
	if len(earlier) == 0 {
		switch {
		case l.Seq != 0 && opts.Whole:
			return "bad-order", "non-zero seq at genesis"
		case l.Seq == 0 && l.Previous != schema.Hash{}:
			return "broken-link", "bad genesis prev_hash"
		}
		return "", ""
	}
	switch last := earlier[len(earlier)-1]; {
	case l.Time.Before(last.Time.Add(-clockSkew)):
		return "backdated", "timestamp before previous entry"
	case l.Seq < last.Seq, l.Seq > last.Seq+1 && h.Action != actionPruned:
		return "bad-order", "non-monotonic seq"
	case l.Previous != last.Hash:
		return "broken-link", "broken hash chain"
	}
	return "", ""
}
