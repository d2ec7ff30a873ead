package verifier

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// A Caveat is something that a verdict did not check, or that rests on the operator's word.
type Caveat struct {
	// Code is one of these, or one that a later version adds:
	//
	//	unchecked  a signature, or something else that a reader would see, could not be checked
	//	unsigned   records have no signature
	//	unseen     entries of a chain were pruned before the log saw them
	//	operator   the operator changed a key or erased content
	//	withheld   content is absent, and no erasure of it is logged
	//	revoked    the log holds records or statements under a stolen key, which were set aside
	//	duplicate  the input has a record more than once
	//	partial    only a part of the history or of the log was read
	Code   string `json:"code"`
	Count  uint64 `json:"count"`  // of the records or statements that it is about
	Detail string `json:"detail"` // in plain words
}

const (
	caveatUnchecked = "unchecked"
	caveatUnsigned  = "unsigned"
	caveatUnseen    = "unseen"
	caveatOperator  = "operator"
	caveatWithheld  = "withheld"
	caveatRevoked   = "revoked"
	caveatDuplicate = "duplicate"
	caveatPartial   = "partial"
)

// caveat adds a caveat about count things, unless there are none. The detail is the count,
// then the things' name in the singular or the plural, and then the rest.
func caveat[N int | uint64](r *Report, code string, count N, one, many, rest string) {
	if count > 0 {
		r.Caveats = append(r.Caveats, Caveat{Code: code, Count: uint64(count), Detail: text.Count(count, one, many) + " " + rest})
	}
}

// qualify turns a Valid report that has caveats into a Qualified one.
func (r *Report) qualify() {
	if r.Status != Valid || len(r.Caveats) == 0 {
		return
	}
	var codes []string
	for _, c := range r.Caveats {
		if !slices.Contains(codes, c.Code) {
			codes = append(codes, c.Code)
		}
	}
	r.Status = Qualified
	r.Reason = fmt.Sprintf("all that was checked holds, but a strict check accepts no caveat (%s)", strings.Join(codes, ", "))
}

// noteFile adds the caveats about all that a reader of a file would see, and that none of its records proves.
func (r *Report) noteFile(f *record.File) {
	seen := make(map[schema.Hash]bool, len(f.Records))
	unsigned := 0
	for _, rec := range f.Records {
		seen[rec.Header().ID] = true
		if !rec.Header().Signed() {
			unsigned++
		}
	}
	r.Unsigned = f.Unsigned + unsigned
	caveat(r, caveatUnsigned, f.Unsigned, "entry", "entries", "without a signature, left out of the check")
	caveat(r, caveatUnsigned, unsigned, "record", "records", "without a signature, which whoever submits can make up")
	caveat(r, caveatDuplicate, len(f.Records)-len(seen), "record", "records", "that the input repeats")
	caveat(r, caveatUnchecked, f.Loose, "record", "records", "with "+f.LoosePart)
	caveat(r, caveatUnchecked, f.WithUnknown, "object", "objects", "with fields that no signature covers: "+unknownFields(f))
}

func unknownFields(f *record.File) string {
	const most = 5
	var names []string
	for _, name := range slices.Sorted(maps.Keys(f.Unknown)) {
		if f.Unknown[name] {
			names = append(names, fmt.Sprintf("%.40q", name))
		}
	}
	if len(names) > most {
		names = append(names[:most], "and others")
	}
	return strings.Join(names, ", ")
}

// lacksContent reports whether a record came as a hash, without the text that it is a hash of.
func lacksContent(rec record.Record) bool {
	return rec.Header().ContentHash != nil && rec.Content() == nil
}
