package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// Name returns what messages call some sources that are read together.
func Name(sources []Source) string {
	switch len(sources) {
	case 0:
		return "the input"
	case 1:
		return sources[0].Name()
	case 2:
		return fmt.Sprintf("the export in %s and %s", sources[0].Name(), sources[1].Name())
	}
	return fmt.Sprintf("the export in %s and %d more files", sources[0].Name(), len(sources)-1)
}

// ReadAll reads sources of one kind together, as the pages or the diaries of one export. With an error,
// it returns the name of the source that is at fault.
func ReadAll(sources []Source) (all *Parsed, atFault string, _ error) {
	if len(sources) == 0 {
		return nil, Name(sources), errors.New("no file was given")
	}
	var parts []*Parsed
	for _, source := range sources {
		part, err := Read(source)
		if errors.Is(err, ErrEmptyList) && len(sources) > 1 { // the page after the last
			continue
		}
		if err == nil && len(parts) > 0 && part.Kind != parts[0].Kind {
			err = fmt.Errorf("it holds records of the kind %s, and %s those of the kind %s; check each kind by itself", part.Kind.Name, parts[0].name, parts[0].Kind.Name)
		}
		if err != nil {
			return nil, source.Name(), err
		}
		part.name = source.Name()
		parts = append(parts, part)
	}
	switch len(parts) {
	case 0:
		return nil, sources[0].Name(), ErrEmptyList
	case 1:
		return parts[0], "", nil
	}
	all, err := join(parts)
	return all, Name(sources), err
}

// Join returns the parts that several inputs have of one history as one input, with the name that messages call it.
func Join(parts []Part) (all *Parsed, name string, err error) {
	var sources []Source
	var parsed []*Parsed
	for _, part := range parts {
		sources = append(sources, Source{Path: part.name})
		parsed = append(parsed, part.Parsed)
	}
	all = parsed[0]
	if len(parsed) > 1 {
		all, err = join(parsed)
	}
	return all, Name(sources), err
}

func join(parts []*Parsed) (*Parsed, error) {
	all := &Parsed{Kind: parts[0].Kind, origins: map[record.Record]origin{}}
	if all.Kind.Linked() {
		orderPages(parts)
	}
	for _, part := range parts {
		all.Append(&part.File)
		for i, r := range part.Records {
			all.origins[r] = origin{name: part.name, first: i == 0}
		}
		all.SoulName = cmp.Or(all.SoulName, part.SoulName)
	}
	if len(all.Records) > maxRecords {
		return nil, fmt.Errorf("it has more than the limit of %d records", maxRecords)
	}
	if all.Kind.Linked() && slices.ContainsFunc(parts, func(part *Parsed) bool { return len(part.Named) > 0 && len(part.Named) < len(all.Named) }) {
		return nil, errors.New("it holds the chains of several identities; check one at a time")
	}
	if assembler, ok := all.Kind.Format.(record.Assembler); ok {
		assembler.Assemble(&all.File)
	}
	return all, nil
}

// orderPages puts the pages of a hash chain in order, and drops the entries that an earlier page has too.
func orderPages(parts []*Parsed) {
	firstSeq := func(part *Parsed) uint64 {
		if len(part.Records) == 0 {
			return 0
		}
		return part.Records[0].Header().Link.Seq
	}
	slices.SortStableFunc(parts, func(a, b *Parsed) int { return cmp.Compare(firstSeq(a), firstSeq(b)) })
	earlier := map[schema.Hash]bool{}
	for _, part := range parts {
		part.Records = slices.DeleteFunc(part.Records, func(r record.Record) bool {
			return earlier[r.Header().Link.Hash] && r.Verify() == nil
		})
		for _, r := range part.Records {
			earlier[r.Header().Link.Hash] = true
		}
	}
}

// An origin is where a record stands among several sources.
type origin struct {
	name  string
	first bool // of those that its source adds
}

// SourceOf returns the name of the source that has the record at a position, or "" if that is not known. It
// also reports whether the record is the first that this source adds to the others.
func (in *Parsed) SourceOf(position int) (name string, first bool) {
	if position < 0 || position >= len(in.Records) {
		return "", false
	}
	o := in.origins[in.Records[position]]
	return o.name, o.first
}

// SortEntries puts a hash chain's entries in the order of their seqs, once each, for a check that demands no order.
func (in *Parsed) SortEntries() {
	if !in.Kind.Linked() {
		return
	}
	slices.SortStableFunc(in.Records, func(a, b record.Record) int { return cmp.Compare(a.Header().Link.Seq, b.Header().Link.Seq) })
	in.Records = slices.CompactFunc(in.Records, func(a, b record.Record) bool { return bytes.Equal(a.Public(), b.Public()) })
	if assembler, ok := in.Kind.Format.(record.Assembler); ok {
		assembler.Assemble(&in.File)
	}
}
