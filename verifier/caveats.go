package verifier

import (
	"fmt"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/verdict"
)

// A Caveat is something that a verdict did not check, or that rests on the operator's word.
type Caveat struct {
	// Code is one of these, or one that a later version adds:
	//
	//	unchecked  a signature, or something else that a reader would see, could not be checked
	//	unsigned   records have no signature
	//	unseen     entries of a chain were pruned before the log saw them
	//	operator   the operator changed a key, erased content or endorsed a ledger entry
	//	withheld   content is absent, and no erasure of it is logged
	//	revoked    the log holds records or statements under a stolen key, which were set aside
	//	duplicate  the input has a record more than once
	//	partial    only a part of the history or of the log was checked
	//	delegated  entries of a chain name another actor, who has not signed them
	//	backdated  entries of a chain are dated before the ones that they follow
	Code   string `json:"code"`
	Count  uint64 `json:"count"`  // of the records or statements that it is about
	Detail string `json:"detail"` // in plain words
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

// caveat is [verdict.AddCaveat] for a report.
func caveat[N int | uint64](r *Report, code string, count N, one, many, rest string) {
	notes := &verdict.Notes{}
	verdict.AddCaveat(notes, code, count, one, many, rest)
	r.add(notes)
}
