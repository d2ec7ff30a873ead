package trustchain

import (
	"cmp"
	"fmt"
	"slices"
	"sort"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// Compare sets a chain against its head alone. If the file has that entry, the hash links make all before it
// the log's too. What follows it must pass the log's own rule.
func (format) Compare(records []record.Record, logged *inquiry.Logged) (inquiry.Comparison, error) {
	c, err := chainAt(logged.Head)
	switch {
	case err != nil:
		return inquiry.Comparison{}, err
	case logged.Head == nil, len(records) == 0 && !c.started():
		return notLogged(records), nil
	case logged.Partial:
		return c.comparePartial(records, logged), nil
	case len(records) == 0:
		return inquiry.Comparison{Outcome: inquiry.Truncated, Reason: fmt.Sprintf("it has no entries, but the log holds up to seq %d", c.last.Seq)}, nil
	}
	return c.compare(records, logged), nil
}

// compare is Compare for records that follow one another.
func (c *chain) compare(records []record.Record, logged *inquiry.Logged) inquiry.Comparison {
	found := inquiry.Comparison{Outcome: inquiry.Ahead, Reason: "the log holds its key, but none of its entries", Unproven: records}
	if c.started() {
		found = c.compareLogged(records, len(logged.Statements) == 0)
		if found.Outcome != inquiry.Ahead {
			return found
		}
	}
	for _, r := range found.Unproven {
		if l := r.Header().Link; l.Omitted > 0 { // The entries between follow one another under this key.
			c.last = record.Link{Seq: l.Seq - 1, Hash: l.Previous}
		}
		next, fault := c.extend(r.Header())
		if fault != nil {
			fault = cmp.Or(c.misplaced(r.Header()), fault)
			found = forked(found.Unproven, r.Header(), fault.Message)
			found.ByKey = fault.Code == "other-key"
			break
		}
		c = next
	}
	return found
}

// misplaced returns why an entry could not follow even under the right key, or nil. No later statement mends that.
func (c *chain) misplaced(h *record.Header) *record.Fault {
	rekeyed := *h
	rekeyed.Key = c.keyFor(h.Link.Seq)
	_, fault := c.extend(&rekeyed)
	return fault
}

// comparePartial returns the worst comparison of any run of the records. A run that ends before the head is
// logged if its last entry is, which takes that entry's leaf to show.
func (c *chain) comparePartial(records []record.Record, logged *inquiry.Logged) inquiry.Comparison {
	shown := map[schema.Hash]bool{}
	for _, n := range logged.Shown {
		shown[n.ID] = true
	}
	var worst inquiry.Comparison
	var unproven []record.Record
	undecided := false
	for _, run := range inquiry.Runs(records) {
		var found inquiry.Comparison
		switch first, last := run[0].Header(), run[len(run)-1].Header(); {
		case shown[last.ID]:
		case !c.started() || first.Link.Seq > c.last.Seq+1:
			found = inquiry.Comparison{Outcome: inquiry.Ahead, Reason: "the log lacks its " + first.Place, Unproven: run}
		case first.Link.Seq > 0 && !run[0].(*entry).stated && first.Key != c.key && len(logged.Statements) == 0:
			reason := "its " + first.Place + " is not under this chain's key; if it is a delegated entry of another chain, give that chain's DID as " + chainField
			found = inquiry.Comparison{Outcome: inquiry.Ahead, Reason: reason, Unproven: run}
		case last.Link.Seq >= c.last.Seq:
			found = c.compare(run, logged)
		case !logged.Sought:
			undecided = true
		case c.mayBeUnseen(last.Link.Seq):
			found = inquiry.Comparison{Outcome: inquiry.Ahead, Reason: "its " + last.Place + " was pruned before the log saw it", Unproven: run}
		default:
			found = forked(run, last, fmt.Sprintf("its seq %d is not the one that the log holds", last.Link.Seq))
		}
		unproven = append(unproven, found.Unproven...)
		if found.Outcome > worst.Outcome {
			worst = found
		}
	}
	worst.Unproven, worst.Undecided = unproven, undecided
	return worst
}

// mayBeUnseen reports whether a prune marker has skipped a seq. The summary keeps only the latest ranges of those.
func (c *chain) mayBeUnseen(seq uint64) bool {
	if len(c.Unseen) == maxUnseen && seq < c.Unseen[0][0] {
		return true
	}
	return slices.ContainsFunc(c.Unseen, func(skipped [2]uint64) bool { return skipped[0] <= seq && seq <= skipped[1] })
}

func forked(records []record.Record, at *record.Header, reason string) inquiry.Comparison {
	return inquiry.Comparison{Outcome: inquiry.Forked, Reason: reason, Seq: at.Link.Seq, Unproven: records}
}

// compareLogged judges the records up to the head's seq. oneKey says that the head's key is that of every entry.
func (c *chain) compareLogged(records []record.Record, oneKey bool) inquiry.Comparison {
	if first := records[0].Header(); first.Link.Seq == 0 && first.Link.Hash != c.Genesis {
		_, fault := c.extend(first)
		return forked(records, first, fault.Message)
	}
	beyond := sort.Search(len(records), func(i int) bool { return records[i].Header().Link.Seq > c.last.Seq })
	if beyond > 0 {
		if h := records[beyond-1].Header(); h.Link.Seq == c.last.Seq && h.Link.Hash != c.last.Hash {
			return forked(records, h, fmt.Sprintf("its seq %d is not the one that the log holds", h.Link.Seq))
		}
	}
	end := records[len(records)-1].Header().Link.Seq
	switch {
	case end == c.last.Seq:
		return inquiry.Comparison{Outcome: inquiry.Same}
	case end > c.last.Seq:
		return inquiry.Comparison{
			Outcome: inquiry.Ahead, Unproven: records[beyond:],
			Reason: fmt.Sprintf("it runs to seq %d, but the log holds only up to seq %d", end, c.last.Seq),
		}
	}
	for _, r := range records {
		if h := r.Header(); oneKey && h.Key != c.key {
			_, fault := c.extend(h)
			return forked(records, h, fault.Message)
		}
	}
	return inquiry.Comparison{
		Outcome: inquiry.Truncated, Seq: end + 1, Unproven: records[len(records)-1:],
		Reason: fmt.Sprintf("it ends at seq %d, but the log holds up to seq %d", end, c.last.Seq),
	}
}

// notLogged is the comparison of a chain of which the log has nothing.
func notLogged(records []record.Record) inquiry.Comparison {
	reason := "the log holds nothing of this chain"
	for _, r := range records {
		if r.Header().Key != records[0].Header().Key {
			reason += fmt.Sprintf(", and would refuse it without a rotate statement, because its key changes at %s", r.Header().Place)
			break
		}
	}
	return inquiry.Comparison{Outcome: inquiry.Ahead, Reason: reason, Unproven: records}
}
