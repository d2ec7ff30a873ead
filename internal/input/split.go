package input

import (
	"cmp"
	"maps"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/schema"
)

// A Part is what one input has of one history.
type Part struct {
	History schema.History // It is zero if the input names none.
	*Parsed
}

// Split divides an input by the log's histories. Two that share their numbers stay together. What the input
// says of no one record, such as its unknown fields, goes with every part. So does an unsigned entry
// whose author has no record, either in the input or in the log.
func (in *Parsed) Split(log *replay.Snapshot) []Part {
	if in.Kind.Linked() && (len(in.Named) > 0 || in.Alias != "") { // A soul or a chain.json claims to be one chain.
		return []Part{{History: in.chain(), Parsed: in}}
	}
	var parts []Part
	positions := map[schema.History]int{}
	partOf := func(h schema.History) *Parsed {
		h = log.Home(h)
		if _, seen := positions[h]; !seen {
			positions[h] = len(parts)
			parts = append(parts, Part{History: h, Parsed: in.withoutRecords()})
		}
		return parts[positions[h]].Parsed
	}
	chains := laterPages{}
	for _, r := range in.Records {
		part := partOf(cmp.Or(chains.of(r.Header().Link, log), in.numberedWith(r.Header())))
		part.Records = append(part.Records, r)
	}
	for _, subject := range in.Named {
		named := schema.History{Kind: in.Kind.Name, Subject: subject}
		if (len(in.Records) > 0 || in.Omitted > 0) && log.Holding(log.Home(named)).Records == 0 {
			continue
		}
		if part := partOf(named); !slices.Contains(part.Named, subject) {
			part.Named = append(part.Named, subject)
		}
	}
	switch len(parts) {
	case 0:
		return []Part{{Parsed: in}}
	case 1:
		return []Part{{History: parts[0].History, Parsed: in}}
	}
	for _, skipped := range in.Skipped {
		owners := parts
		if position, ok := positions[log.Home(skipped.Header.History)]; ok {
			owners = parts[position : position+1]
		}
		for _, part := range owners {
			part.Skipped = append(part.Skipped, skipped)
			part.Unsigned++
		}
	}
	for _, part := range parts {
		if assembler, ok := in.Kind.Format.(record.Assembler); ok {
			assembler.Assemble(&part.File)
		}
		part.Ambiguity = cmp.Or(in.Ambiguity, part.Ambiguity)
	}
	return parts
}

// laterPages follows the chains that an input has from some entry on, by the hash of each one's last entry so far.
type laterPages map[schema.Hash]schema.History

// of returns the chain that the log shows an entry of a later page to be in, and otherwise zero.
// A page that starts with a delegated entry would seem to be the delegate's.
func (p laterPages) of(link *record.Link, log *replay.Snapshot) schema.History {
	if link == nil {
		return schema.History{}
	}
	chain, follows := p[link.Previous]
	if !follows && link.Seq > 0 {
		chain, _ = log.ChainOf(link)
	}
	delete(p, link.Previous)
	p[link.Hash] = chain
	return chain
}

// chain returns the history of an input that claims to be one chain.
func (in *Parsed) chain() schema.History {
	if len(in.Named) > 0 {
		return schema.History{Kind: in.Kind.Name, Subject: in.Named[0]}
	}
	return in.Records[0].Header().History
}

// numberedWith returns a record's history or, of two that share their numbers, the actor's own.
func (in *Parsed) numberedWith(h *record.Header) schema.History {
	if h.Sibling != nil && in.Kind.ShowsAll(*h.Sibling) {
		return *h.Sibling
	}
	return h.History
}

// withoutRecords returns what an input says of no one record or author.
func (in *Parsed) withoutRecords() *Parsed {
	return &Parsed{Kind: in.Kind, name: in.name, File: record.File{
		Pages: slices.Clip(in.Pages), Unknown: maps.Clone(in.Unknown), WithUnknown: in.WithUnknown,
		Journal: in.Journal, Loose: in.Loose, LoosePart: in.LoosePart,
	}}
}

// StartsChain reports whether the input is a hash chain from its first entry on, and so no later page of one.
func (in *Parsed) StartsChain() bool {
	return in.Kind.Linked() && (len(in.Records) == 0 || in.Records[0].Header().Link.Seq == 0)
}
