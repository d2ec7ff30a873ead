package trustchain

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
)

// summary is what a leaf says of its chain beyond its own entry.
type summary struct {
	Genesis     schema.Hash     `cbor:"1,keyasint,omitzero"`
	Pruned      uint64          `cbor:"2,keyasint,omitempty"` // seqs 1 to this one
	UnseenCount uint64          `cbor:"3,keyasint,omitempty"`
	Unseen      [][2]uint64     `cbor:"4,keyasint,omitempty"`
	Last        *lastEntry      `cbor:"5,keyasint,omitzero"` // in a statement's leaf only
	Outgoing    []record.OldKey `cbor:"6,keyasint,omitempty"`
}

type lastEntry struct {
	_      struct{} `cbor:",toarray"`
	Seq    uint64
	Hash   schema.Hash
	Micros int64
}

// These keep the leaves of a chain that is pruned or rotated again and again from growing.
const maxUnseen, maxOutgoing = 32, 16

// A chain is all that the rules need to know of a logged chain. Its zero value is one that the log has not seen.
type chain struct {
	summary
	last record.Link // zero before the first entry
	key  signing.Key // the latest
}

func (c *chain) started() bool { return c.Genesis != schema.Hash{} }

// keyFor returns the key that must sign a seq, which is zero if any may.
func (c *chain) keyFor(seq uint64) signing.Key {
	for _, old := range c.Outgoing {
		if seq <= old.LastSeq {
			return old.Key
		}
	}
	return c.key
}

// chainAt returns the chain that ends with a head, which is nil if the log has nothing of it.
func chainAt(head *schema.Leaf) (c *chain, err error) {
	c = new(chain)
	if head == nil {
		return c, nil
	}
	if err := detcbor.Unmarshal(head.Summary, &c.summary); err != nil {
		return nil, fmt.Errorf("the chain's summary: %w", err)
	}
	for _, old := range c.Outgoing {
		if _, err := signing.ParseKey(old.Key.String()); err != nil {
			return nil, fmt.Errorf("the chain's summary: %w", err)
		}
	}
	if head.Kind == Name {
		if c.last, c.key, err = openHead(head.Public); err != nil {
			return nil, fmt.Errorf("the chain's head: %w", err)
		}
	} else if l := c.Last; l != nil {
		c.last = record.Link{Seq: l.Seq, Hash: l.Hash, Time: time.UnixMicro(l.Micros)}
		c.Last = nil
	}
	if head.Holder != "" {
		c.key, err = signing.ParseKey(head.Holder)
	}
	return c, err
}

// Admit keeps a delegated genesis to one chain. Nothing signed names that chain, so without this rule
// anyone could cut a logged chain, give it the DID of one of its actors, and log it again as complete.
func (e *entry) Admit(subject string, state record.State) error {
	if e.link.Seq != 0 || e.public.Chain == "" {
		return nil
	}
	head, err := state.Head(schema.History{Kind: Name, Subject: e.actor})
	if err != nil {
		return err
	}
	actors, err := chainAt(head)
	if err != nil {
		return err
	}
	if actors.Genesis == e.link.Hash {
		return takenGenesis(e.actor)
	}
	if err := e.CheckNew(state); err != nil {
		return err
	}
	state.Set(genesisKey(e.link.Hash), []byte(subject))
	return nil
}

// CheckNew implements [record.Restricted]. It rejects a genesis that is logged as a delegated one.
func (e *entry) CheckNew(state record.State) error {
	if e.link.Seq != 0 {
		return nil
	}
	chain, err := state.Get(genesisKey(e.link.Hash))
	if chain != nil && string(chain) != e.header.History.Subject {
		return takenGenesis(string(chain))
	}
	return err
}

// genesisKey is where the rule state holds the DID of the chain that a delegated genesis has started.
func genesisKey(hash schema.Hash) string { return "genesis " + hash.String() }

func takenGenesis(chain string) error {
	return record.Faultf(record.Conflict, "fork", "seq 0 is already logged as the start of the chain of %.100q, and a chain cannot "+
		"be logged under a second DID; put that did back in chain.json, or start a new chain", chain)
}

// Apply accepts an entry that extends the logged chain, and whose time is not ahead of the log's.
func (e *entry) Apply(head *schema.Leaf, now time.Time) (record.Applied, error) {
	c, err := chainAt(head)
	if err != nil {
		return record.Applied{}, err
	}
	next, fault := c.extend(&e.header)
	switch {
	case fault != nil && (fault.Code == "fork" || c.started() && e.link.Seq == 0):
		fault.Message += ". " + afterFork
		return record.Applied{}, fault
	case fault != nil && !c.started() && fault.Code == "gap" && e.public.Chain == "":
		fault.Message += ". If the entry continues the chain of another DID than its actor_did, give it in that chain's chain.json"
		return record.Applied{}, fault
	case fault != nil:
		return record.Applied{}, fault
	case e.link.Time.After(now.Add(clockSkew)):
		return record.Applied{}, e.invalid("future", "timestamp in the future")
	}
	applied := record.Applied{Summary: detcbor.Marshal(&next.summary)}
	if c.started() && backdated(&e.link, &c.last) {
		applied.BeyondFormat1 = "is dated over a minute before the previous entry"
	}
	return applied, nil
}

// afterFork says how the owner of a chain that has forked can go on.
const afterFork = "If this soul was restored from a backup, set its chain.json aside and put the logged chain in its place, " +
	"which `pinlog fetch` rebuilds. If it is a copy that is to live on beside the original, give it a new DID and a new chain"

// extend returns the chain after one more entry, or why the entry cannot follow. A prune marker may skip seqs,
// and may link to the first entry in place of the last.
func (c *chain) extend(h *record.Header) (*chain, *record.Fault) {
	l := h.Link
	conflict := func(code, format string, args ...any) (*chain, *record.Fault) {
		return nil, record.Faultf(record.Conflict, code, format, args...)
	}
	if key := c.keyFor(l.Seq); key != (signing.Key{}) && key != h.Key {
		return conflict("other-key", "seq %d is signed by %s, but this DID is bound to %s; a change of key needs a rotate statement", l.Seq, h.Key, key)
	}
	next := &chain{summary: c.summary, last: *l, key: cmp.Or(c.key, h.Key)}
	for len(next.Outgoing) > 0 && next.Outgoing[0].LastSeq <= l.Seq {
		next.Outgoing = next.Outgoing[1:]
	}
	if !c.started() {
		next.Genesis = l.Hash
		switch {
		case l.Seq != 0:
			return conflict("gap", "seq %d cannot come first: the log holds no entry of this chain, so start at seq 0", l.Seq)
		case l.Previous != schema.Hash{}:
			return nil, invalidAt(h, "broken-link", "bad genesis prev_hash")
		}
		return next, nil
	}

	marker := h.Action == actionPruned
	prunes := marker && l.Previous == c.Genesis
	switch {
	case l.Seq == 0:
		return conflict("fork", "the log holds another genesis (seq 0) for this DID")
	case l.Seq <= c.last.Seq:
		return conflict("fork", "seq %d is not the entry that the log holds there; the logged chain runs to seq %d", l.Seq, c.last.Seq)
	case l.Seq > c.last.Seq+1 && !marker:
		return conflict("gap", "seq %d leaves a gap: the logged chain ends at seq %d, so start at seq %d", l.Seq, c.last.Seq, c.last.Seq+1)
	case l.Previous != c.last.Hash && !prunes:
		return conflict("fork", "seq %d does not link to the seq %d that the log holds", l.Seq, c.last.Seq)
	}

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

// Amend returns the summary of a statement's leaf. That has the chain's last entry, which an entry's own leaf
// shows by itself, and the keys that a rotation leaves with entries to come.
func (format) Amend(head *schema.Leaf, h *record.Header) ([]byte, error) {
	c, err := chainAt(head)
	if err != nil {
		return nil, err
	}
	if c.started() {
		c.Last = &lastEntry{Seq: c.last.Seq, Hash: c.last.Hash, Micros: c.last.Time.UnixMicro()}
	}
	if h.Action == record.Bind {
		c.Outgoing = nil
	}
	if h.Action != record.Rotate {
		return detcbor.Marshal(&c.summary), nil
	}
	last := *h.Statement.LastSeq
	if c.started() && last < c.last.Seq {
		return nil, record.Faultf(record.Conflict, "fork", "%s ends the old key at seq %d, but the log holds up to seq %d", h.Place, last, c.last.Seq)
	}
	// The new key takes over after last, even from keys that were scheduled for longer.
	old := record.OldKey{LastSeq: last, Key: cmp.Or(c.keyFor(last), h.Key)}
	c.Outgoing = slices.DeleteFunc(c.Outgoing, func(o record.OldKey) bool { return o.LastSeq >= last })
	if !c.started() || last > c.last.Seq {
		c.Outgoing = append(c.Outgoing, old)
	}
	if len(c.Outgoing) > maxOutgoing {
		return nil, record.Faultf(record.Conflict, "gap", "%s is more than %d changes of key ahead of the logged entries; submit those first", h.Place, maxOutgoing)
	}
	return detcbor.Marshal(&c.summary), nil
}

func (format) Facts(head *schema.Leaf) (*record.Facts, error) {
	c, err := chainAt(head)
	if err != nil || !c.started() {
		return nil, err
	}
	f := &record.Facts{Seq: c.last.Seq, EntryHash: c.last.Hash, Genesis: c.Genesis, Unseen: c.Unseen, UnseenCount: c.UnseenCount}
	if c.Pruned > 0 {
		f.Pruned = [][2]uint64{{1, c.Pruned}}
	}
	return f, nil
}

// Outgoing implements [record.HashChain].
func (format) Outgoing(leaf *schema.Leaf) ([]record.OldKey, error) {
	c, err := chainAt(leaf)
	if err != nil {
		return nil, err
	}
	return c.Outgoing, nil
}
