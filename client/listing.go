package client

import (
	"context"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
)

// check checks the input's records. If they come from a listing, it completes them from the log,
// and removes those that still cannot be checked.
func (s *submission) check(ctx context.Context, in *input.Parsed) error {
	authors := map[schema.History]bool{} // of the records that come with all they need
	for _, r := range in.Records {
		if !r.Header().Uncheckable() {
			authors[r.Header().History] = true
		}
	}
	fault := in.Kind.Check(&in.File, record.Options{})
	if verdict.NeedsLog(&in.File, fault) {
		if err := s.complete(ctx, in); err != nil {
			return err
		}
		fault = in.Kind.Check(&in.File, record.Options{Lenient: true})
	}
	if fault != nil {
		return fault
	}
	return s.leaveOut(in, authors)
}

func (s *submission) complete(ctx context.Context, in *input.Parsed) error {
	all, records := inquiry.QueryFor(in.Kind, &in.File)
	for some := range slices.Chunk(all.Histories, historiesPerQuery) {
		q := inquiry.Question{Kind: in.Kind, Query: inquiry.Query{Histories: some, Public: true}, Records: records}
		_, answer, err := s.heads(ctx, q.Query)
		if err != nil {
			return err
		}
		answer.CompleteFile(q, &in.File)
	}
	return nil
}

// leaveOut removes the records that cannot be checked, and reports them. It refuses an input that has no others.
// Leaving out a record is a failure unless the submitter has whole records of some authors, and it is by none of those.
func (s *submission) leaveOut(in *input.Parsed, authors map[schema.History]bool) error {
	var kept, left []record.Record
	for _, r := range in.Records {
		if r.Header().Uncheckable() {
			left = append(left, r)
		} else {
			kept = append(kept, r)
		}
	}
	if len(left) > 0 && len(kept) == 0 && !s.following {
		return left[0].Verify()
	}
	own := 0
	for _, r := range left {
		h := r.Header()
		if s.LeftOut != nil {
			s.LeftOut(h.Place+" of "+text.Printable(h.History.Subject), "it lacks its "+h.Incomplete.Lacks)
		}
		if (authors[h.History] || len(authors) == 0) && !s.following {
			own++
			s.unfinished = fmt.Errorf("%s left out for want of the %s; %s", text.Count(own, "record was", "records were"), h.Incomplete.Lacks, h.Incomplete.Remedy)
		}
	}
	in.Records, s.result.LeftOut = kept, len(left)
	return nil
}
