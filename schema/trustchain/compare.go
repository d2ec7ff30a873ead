package trustchain

import (
	"fmt"
	"sort"

	"example.com/pinlog/internal/record"
)

// compare needs only the head: if the file has that entry, the hash links make
// all before it the log's too, and what follows must pass the log's own rule.
func compare(records []record.Record, logged record.Logged) (record.Comparison, error) {
	c, err := chainAt(logged.Head)
	if err != nil {
		return record.Comparison{}, err
	}
	if c == nil {
		return notLogged(records), nil
	}
	if len(records) == 0 {
		return record.Comparison{
			Outcome: record.Truncated,
			Reason:  fmt.Sprintf("it has no entries, but the log holds up to seq %d", c.last.Seq),
		}, nil
	}
	forked := func(seq uint64, reason string) (record.Comparison, error) {
		return record.Comparison{Outcome: record.Forked, Reason: reason, Seq: seq, Unproven: records}, nil
	}
	if first := records[0].Header(); first.Link.Seq == 0 && first.Link.Hash != c.Genesis {
		_, fault := c.extend(first)
		return forked(0, fault.Message)
	}

	beyond := sort.Search(len(records), func(i int) bool { return records[i].Header().Link.Seq > c.last.Seq })
	if beyond > 0 {
		switch l := records[beyond-1].Header().Link; {
		case l.Seq == c.last.Seq && l.Hash != c.last.Hash:
			return forked(l.Seq, fmt.Sprintf("its seq %d is not the one that the log holds", l.Seq))
		case l.Seq < c.last.Seq && beyond == len(records):
			for _, r := range records { // the head's key is that of every entry before it
				if h := r.Header(); h.Key != c.key {
					_, fault := c.extend(h)
					return forked(h.Link.Seq, fault.Message)
				}
			}
			return record.Comparison{
				Outcome: record.Truncated, Seq: l.Seq + 1, Unproven: records[beyond-1:],
				Reason: fmt.Sprintf("it ends at seq %d, but the log holds up to seq %d", l.Seq, c.last.Seq),
			}, nil
		}
	}
	if beyond == len(records) {
		return record.Comparison{Outcome: record.Same}, nil
	}
	head := c.last.Seq
	for _, r := range records[beyond:] {
		var fault *record.Fault
		if c, fault = c.extend(r.Header()); fault != nil {
			return forked(r.Header().Link.Seq, fault.Message)
		}
	}
	return record.Comparison{
		Outcome: record.Ahead, Unproven: records[beyond:],
		Reason: fmt.Sprintf("it runs to seq %d, but the log holds only up to seq %d", c.last.Seq, head),
	}, nil
}

func notLogged(records []record.Record) record.Comparison {
	reason := "the log holds nothing of this chain"
	for _, r := range records {
		if r.Header().Key != records[0].Header().Key {
			reason += fmt.Sprintf(", and would refuse it, because its key changes at %s", r.Header().Place)
			break
		}
	}
	return record.Comparison{Outcome: record.Ahead, Reason: reason, Unproven: records}
}
