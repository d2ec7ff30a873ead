package trustchain

import (
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/detcbor"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/schema"
)

// summary is what a leaf says of its chain beyond its own entry.
type summary struct {
	Genesis     schema.Hash `cbor:"1,keyasint"`
	Pruned      uint64      `cbor:"2,keyasint,omitempty"` // seqs 1 to this one
	UnseenCount uint64      `cbor:"3,keyasint,omitempty"`
	Unseen      [][2]uint64 `cbor:"4,keyasint,omitempty"`
}

// maxUnseen keeps the leaves of a chain that is pruned again and again from growing.
const maxUnseen = 32

// A chain is all that the rules need to know of a logged chain.
type chain struct {
	summary
	last record.Link
	key  record.Key
}

// chainAt reads a head. It returns nil for a nil head.
func chainAt(head *schema.Leaf) (*chain, error) {
	if head == nil {
		return nil, nil
	}
	e, err := openEntry(head.Public)
	if err != nil {
		return nil, fmt.Errorf("the chain's head: %w", err)
	}
	c := &chain{last: e.link, key: e.header.Key}
	if err := detcbor.Peek(head.Summary, &c.summary); err != nil {
		return nil, fmt.Errorf("the chain's summary: %w", err)
	}
	return c, nil
}

func (e *entry) Apply(head *schema.Leaf, now time.Time, _ record.State) ([]byte, error) {
	c, err := chainAt(head)
	if err != nil {
		return nil, err
	}
	next, fault := c.extend(&e.header)
	switch {
	case fault != nil:
		return nil, fault
	case e.link.Time.After(now.Add(clockSkew)):
		return nil, e.invalid("future", "timestamp in the future")
	case c != nil && e.link.Time.Before(c.last.Time.Add(-clockSkew)):
		return nil, e.invalid("backdated", "timestamp before previous entry")
	}
	return detcbor.Marshal(&next.summary), nil
}

// extend returns the chain after one more entry. A nil chain is one that the log has not seen.
func (c *chain) extend(h *record.Header) (*chain, *record.Fault) {
	l := h.Link
	conflict := func(code, format string, args ...any) (*chain, *record.Fault) {
		return nil, record.Faultf(record.Conflict, code, format, args...)
	}
	if c == nil {
		switch {
		case l.Seq != 0:
			return conflict("gap", "seq %d cannot come first: the log holds nothing of this chain, so start at seq 0", l.Seq)
		case l.Previous != schema.Hash{}:
			return nil, invalidAt(h, "broken-link", "bad genesis prev_hash")
		}
		return &chain{summary{Genesis: l.Hash}, *l, h.Key}, nil
	}

	marker := h.Action == actionPruned
	prunes := marker && l.Previous == c.Genesis
	switch {
	case h.Key != c.key:
		return conflict("other-key", "seq %d is signed by %s, but this DID is bound to %s", l.Seq, h.Key, c.key)
	case l.Seq == 0:
		return conflict("fork", "the log holds another genesis (seq 0) for this DID")
	case l.Seq <= c.last.Seq:
		return conflict("fork", "seq %d is not the entry that the log holds there; the logged chain runs to seq %d", l.Seq, c.last.Seq)
	case l.Seq > c.last.Seq+1 && !marker:
		return conflict("gap", "seq %d leaves a gap: the logged chain ends at seq %d, so start at seq %d", l.Seq, c.last.Seq, c.last.Seq+1)
	case l.Previous != c.last.Hash && !prunes:
		return conflict("fork", "seq %d does not link to the seq %d that the log holds", l.Seq, c.last.Seq)
	}

	next := &chain{c.summary, *l, c.key}
	if prunes {
		next.Pruned = l.Seq - 1
	}
	if skipped := l.Seq - c.last.Seq - 1; skipped > 0 {
		next.UnseenCount += skipped
		kept := c.Unseen[max(0, len(c.Unseen)-maxUnseen+1):]
		next.Unseen = append(slices.Clip(kept), [2]uint64{c.last.Seq + 1, l.Seq - 1})
	}
	return next, nil
}

func facts(head *schema.Leaf) (record.Facts, error) {
	c, err := chainAt(head)
	if c == nil {
		return record.Facts{}, err
	}
	f := record.Facts{Seq: c.last.Seq, EntryHash: c.last.Hash, Unseen: c.Unseen, UnseenCount: c.UnseenCount}
	if c.Pruned > 0 {
		f.Pruned = [][2]uint64{{1, c.Pruned}}
	}
	return f, nil
}
