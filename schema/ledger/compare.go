package ledger

import (
	"cmp"
	"fmt"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// A slot is an entry's place within one history. Only an actor's own history has several tenants, so in any other the tenant is empty.
type slot struct {
	tenant string
	seq    uint64
}

func (e *entry) slot() slot {
	if ofKeys(e.header.History.Subject) {
		return slot{tenant: e.public.Tenant, seq: e.public.Seq}
	}
	return slot{seq: e.public.Seq}
}

// slots returns the slot of each of the log's ids. An entry whose leaf is not at hand has the number after
// that of the one before it, since a head proof must show every leaf that skips numbers.
func slots(logged *inquiry.Logged) []slot {
	shown := map[schema.Hash]slot{}
	for _, n := range logged.Shown {
		if e, ok := n.Record.(*entry); ok {
			shown[n.ID] = e.slot()
		}
	}
	list := make([]slot, len(logged.IDs))
	var last slot
	for i, id := range logged.IDs {
		last.seq++
		if known, ok := shown[id]; ok {
			last = known
		}
		list[i] = last
	}
	return list
}

// Compare sets each entry against the logged one with its number.
func (format) Compare(records []record.Record, logged *inquiry.Logged) (c inquiry.Comparison, _ error) {
	loggedSlots := slots(logged)
	ids := make(map[slot]schema.Hash, len(logged.IDs))
	for i, id := range logged.IDs {
		ids[loggedSlots[i]] = id
	}
	inFile, tenants := map[schema.Hash]bool{}, map[string]bool{}
	for _, r := range records {
		e := r.(*entry)
		inFile[e.header.ID], tenants[e.slot().tenant] = true, true
		switch id, taken := ids[e.slot()]; {
		case !taken:
			if c.Outcome == inquiry.Same {
				c.Outcome, c.Reason = inquiry.Ahead, "the log lacks its entries from "+e.header.Place+" on"
			}
		case id == e.header.ID:
			continue
		case logged.Doubted[id]:
			if c.Outcome == inquiry.Same {
				c.Outcome = inquiry.Ahead
				c.Reason = "the log cannot take its " + e.header.Place + ", because a suspect entry has that number"
			}
		case c.Outcome != inquiry.Forked:
			c.Outcome, c.Reason = inquiry.Forked, "its "+e.header.Place+" is not the one that the log holds"
		}
		c.Unproven = append(c.Unproven, r)
	}
	for i, id := range logged.IDs {
		otherTenants := len(records) > 0 && !tenants[loggedSlots[i].tenant] // one tenant's export need not hold another's
		if inFile[id] || !logged.Demands(id) || otherTenants {
			continue
		}
		first := fmt.Sprint("seq ", loggedSlots[i].seq)
		if logged.Entries != nil {
			first = logged.Entries[i].Place
		}
		c.Missing = append(c.Missing, id)
		if c.Outcome < inquiry.Truncated {
			c.Outcome, c.Reason = inquiry.Truncated, "the log holds "+first+", which it lacks"
		}
	}
	return c, nil
}

// CompareSiblings finds the entries that a file lacks in the other history of each of its subjects. It leaves
// alone a history and tenant of which the file has entries, since Compare judges those.
func (format) CompareSiblings(records []record.Record, standing inquiry.Standing) (found inquiry.Siblings) {
	type part struct {
		history schema.History
		tenant  string
	}
	taken, seen := map[number]bool{}, map[part]bool{}
	for _, r := range records {
		e := r.(*entry)
		taken[e.number()], seen[part{e.header.History, e.public.Tenant}] = true, true
	}
	for _, r := range records {
		e := r.(*entry)
		sibling := e.header.Sibling
		if sibling == nil || seen[part{*sibling, e.public.Tenant}] {
			continue
		}
		seen[part{*sibling, e.public.Tenant}] = true
		logged := standing.Histories[*sibling]
		if logged == nil {
			found.Unknown++
			continue
		}
		for i, s := range slots(logged) {
			n := e.number()
			n.seq = s.seq
			switch {
			case ofKeys(sibling.Subject) && s.tenant != n.tenant:
			case taken[n]:
				found.Doubled++
			default:
				found.Missing = append(found.Missing, logged.IDs[i])
				found.Reason = cmp.Or(found.Reason, fmt.Sprintf("the log holds seq %d of %s/%s, which it lacks", n.seq, text.Printable(n.tenant), n.subject))
			}
		}
	}
	return found
}
