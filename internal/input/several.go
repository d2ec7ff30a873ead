package input

import (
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
		if errors.Is(err, errEmptyList) && len(sources) > 1 { // the page after the last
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
		return nil, sources[0].Name(), errEmptyList
	case 1:
		return parts[0], "", nil
	}
	all, err := join(parts)
	return all, Name(sources), err
}

func join(parts []*Parsed) (*Parsed, error) {
	all := &Parsed{Kind: parts[0].Kind, parts: parts}
	if all.Kind.Linked() {
		orderPages(parts)
	}
	for _, part := range parts {
		all.Append(&part.File)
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

// SourceOf returns the name of the source that has the record at a position, or "" if that is not known.
func (in *Parsed) SourceOf(position int) string {
	for _, part := range in.parts {
		if 0 <= position && position < len(part.Records) {
			return part.name
		}
		position -= len(part.Records)
	}
	return ""
}
