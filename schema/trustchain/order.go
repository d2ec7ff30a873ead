package trustchain

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

const (
	actionPruned = "chain.pruned"
	clockSkew    = 60 * time.Second
)

// Order makes Soul Protocol's checks of a file's links, in its order and words,
// and one more: a chain holds entries of no other DID than its own.
func (format) Order(file *record.File, opts record.Options) *record.Fault {
	chains := map[string][]*record.Link{}
	for i, r := range file.Records {
		h := r.Header()
		did := h.History.Subject
		if fault := misnamed(file, i, opts); fault != nil {
			return record.At(i, fault)
		}
		if fault := misplaced(h, chains[did], opts); fault != nil {
			return record.At(i, fault)
		}
		chains[did] = append(chains[did], h.Link)
	}
	return nil
}

// misnamed returns the fault of an entry that is in the chain of another DID. If that is the first
// entry, the chain is not the one that the file names. A later one that links to the entry before
// it is no sign of tampering: Soul Protocol lets a soul sign for another actor.
func misnamed(file *record.File, i int, opts record.Options) *record.Fault {
	h := file.Records[i].Header()
	owners, fault := file.Named, invalidAt
	if i > 0 && file.Records[i-1].Header().Link.Hash == h.Link.Previous {
		fault = unusableAt
		if opts.Whole {
			owners = []string{file.Records[i-1].Header().History.Subject}
		}
	}
	for _, owner := range owners {
		if owner != h.History.Subject {
			return fault(h, "did-mismatch", fmt.Sprintf("actor_did %.100q in the chain of %.100q", h.History.Subject, owner))
		}
	}
	return nil
}

// misplaced returns the fault of an entry that cannot follow the earlier ones of its chain in the file, or
// nil.
func misplaced(h *record.Header, earlier []*record.Link, opts record.Options) *record.Fault {
	l := h.Link
	if _, seen := slices.BinarySearchFunc(earlier, l.Seq, func(e *record.Link, seq uint64) int {
		return cmp.Compare(e.Seq, seq)
	}); seen {
		return invalidAt(h, "bad-order", "duplicate seq")
	}
	if !opts.Now.IsZero() && l.Time.After(opts.Now.Add(clockSkew)) {
		fault := invalidAt(h, record.CodeFuture, "timestamp in the future")
		fault.Provisional = true
		return fault
	}
	if len(earlier) == 0 {
		switch {
		case l.Seq != 0 && opts.Whole:
			return invalidAt(h, "bad-order", "non-zero seq at genesis")
		case l.Seq == 0 && l.Previous != schema.Hash{}:
			return invalidAt(h, "broken-link", "bad genesis prev_hash")
		}
		return nil
	}
	switch last := earlier[len(earlier)-1]; {
	case l.Seq < last.Seq, l.Seq > last.Seq+1 && h.Action != actionPruned:
		return invalidAt(h, "bad-order", "non-monotonic seq")
	case l.Previous != last.Hash:
		return invalidAt(h, "broken-link", "broken hash chain")
	case l.Time.Before(last.Time.Add(-clockSkew)): // a clock that was set back does this too
		return unusableAt(h, "backdated", "timestamp before previous entry")
	}
	return nil
}
