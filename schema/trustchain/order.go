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

// Assemble puts each bare entry into the chain that it links into, and counts the entries that a verdict must name.
func (format) Assemble(file *record.File) {
	a := newAssembly()
	for _, r := range file.Records {
		a.add(r.(*entry))
	}
	a.finish(file)
}

// An assembly does the work of Assemble an entry at a time.
type assembly struct {
	ends                 map[schema.Hash]*entry // the last entry so far of each chain, by its hash
	owned                map[string]bool        // the chains that have an entry by their own DID
	geneses              []*entry               // the delegated first entries
	delegated, backdated int
}

func newAssembly() *assembly {
	return &assembly{ends: map[schema.Hash]*entry{}, owned: map[string]bool{}}
}

func (a *assembly) add(e *entry) {
	before := a.ends[e.link.Previous]
	if !e.stated {
		e.infer(before)
	}
	if e.header.Actor != "" {
		a.delegated++
	}
	if before != nil && backdated(&e.link, &before.link) {
		a.backdated++
	}
	delete(a.ends, e.link.Previous)
	a.ends[e.link.Hash] = e

	switch chain := e.header.History.Subject; {
	case a.owned[chain]:
	case e.isOwn():
		a.owned[chain] = true
	case e.link.Seq == 0:
		a.geneses = append(a.geneses, e)
	}
}

// finish notes the counts in a file, and the first entry of a chain in which no entry is by the chain's DID.
// Nothing that is signed then names that DID, so anyone could have put it on another's chain.
func (a *assembly) finish(file *record.File) {
	file.Delegated, file.Backdated, file.Disowned = a.delegated, a.backdated, nil
	if i := slices.IndexFunc(a.geneses, func(e *entry) bool { return !a.owned[e.public.Chain] }); i >= 0 {
		file.Disowned = &a.geneses[i].header
	}
}

// infer places an entry whose file does not name its chain, given the entry that it links to, if the file has that.
func (e *entry) infer(before *entry) {
	chain := e.actor
	switch {
	case before != nil:
		chain = before.header.History.Subject
	case chain == "":
		chain = e.header.Key.DID()
	}
	if chain != e.header.History.Subject {
		e.place(chain)
	}
}

// backdated reports whether an entry is dated before the one that it follows, by more than clocks differ.
func backdated(l, before *record.Link) bool { return l.Time.Before(before.Time.Add(-clockSkew)) }

// Order makes Soul Protocol's checks of a file's links, in its order and words. It also demands that
// the file gives its chain one DID, and that a signed entry bears that out.
func (format) Order(file *record.File, opts record.Options) *record.Fault {
	chains := map[string][]*record.Link{}
	for i, r := range file.Records {
		h := r.Header()
		did := h.History.Subject
		if fault := misnamed(file, h); fault != nil {
			return record.At(i, fault)
		}
		if fault := misplaced(h, chains[did], opts); fault != nil {
			return record.At(i, fault)
		}
		chains[did] = append(chains[did], h.Link)
	}
	// Bare entries may be one request of several, with the chain's own entries still to come.
	if h := file.Disowned; h != nil && (opts.Whole || len(file.Named) > 0) {
		fault := record.Faultf(record.Unusable, record.CodeDisowned,
			"actor_did %.100q in the chain of %.100q at seq 0, and no entry has the chain's DID, so nothing signed shows whose chain it is; "+
				"try again once the soul has written an entry of its own",
			h.Actor, h.History.Subject)
		fault.Provisional = true
		return record.At(slices.IndexFunc(file.Records, func(r record.Record) bool { return r.Header() == h }), fault)
	}
	return foreign(file)
}

// foreign returns the fault of a soul whose DID is not its chain's, unless the chain has gone on under that DID.
func foreign(file *record.File) *record.Fault {
	if file.Alias == "" || slices.ContainsFunc(file.Records, func(r record.Record) bool { return r.Header().Actor == file.Alias }) {
		return nil
	}
	fault := record.Faultf(record.Unusable, record.CodeDisowned, "the soul %.100q has the chain of %.100q. If it is a new soul that was saved over "+
		"an old one's folder, move the folder trust_chain out before it writes. If only its DID has changed, try again once it has written an entry", file.Alias, file.Records[0].Header().History.Subject)
	fault.Provisional = true
	return record.At(0, fault)
}

// misnamed returns the fault of an entry whose chain is not the one that its file names.
func misnamed(file *record.File, h *record.Header) *record.Fault {
	for _, owner := range file.Named {
		if owner != h.History.Subject {
			return invalidAt(h, "did-mismatch", fmt.Sprintf("actor_did %.100q in the chain of %.100q", h.History.Subject, owner))
		}
	}
	return nil
}

// misplaced returns the fault of an entry that cannot follow the earlier ones of its chain in the file, or
// nil.
func misplaced(h *record.Header, earlier []*record.Link, opts record.Options) *record.Fault {
	l := h.Link
	at, seen := slices.BinarySearchFunc(earlier, l.Seq, func(e *record.Link, seq uint64) int { return cmp.Compare(e.Seq, seq) })
	if seen || at < len(earlier) && earlier[at].Omits(l.Seq) {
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
	case l.Omitted > 0: // The abridger has checked the way from the last entry to this one.
		return nil
	case opts.Partial && (l.Seq > last.Seq+1 || l.Seq > last.Seq && h.Action == actionPruned):
		return nil
	case l.Seq < last.Seq, l.Seq > last.Seq+1 && h.Action != actionPruned:
		return invalidAt(h, "bad-order", "non-monotonic seq")
	case l.Previous != last.Hash:
		return invalidAt(h, "broken-link", "broken hash chain")
	}
	return nil
}
