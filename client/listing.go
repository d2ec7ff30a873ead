package client

import (
	"context"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
)

// check checks the input's records. If they come from a listing, it first completes them from the
// log, and it leaves out those that cannot be sent.
func (s *submission) check(ctx context.Context, in *input.Parsed) error {
	uncheckable := func(r record.Record) bool { return r.Header().Uncheckable() }
	if !slices.ContainsFunc(in.Records, uncheckable) {
		fault := in.Kind.Check(&in.File, record.Options{})
		if fault == nil {
			return nil
		}
		if !verdict.NeedsLog(&in.File, fault) {
			return fault
		}
	}
	tooLate, err := s.complete(ctx, in)
	if err != nil {
		return err
	}
	// Nothing about these may keep the rest out, so they go before the check.
	s.leaveOut(in, func(h *record.Header) string {
		switch {
		case h.Incomplete == nil:
		case h.Incomplete.Foreign:
			return "it is another author's, and lacks its " + h.Incomplete.Lacks
		case h.Incomplete.Lossy:
			return "it is logged already, with other values in fields that its listing rounds"
		}
		return ""
	})
	if fault := in.Kind.Check(&in.File, record.Options{Lenient: true}); fault != nil {
		return fault
	}
	if len(in.Records) > 0 && !s.following && !slices.ContainsFunc(in.Records, func(r record.Record) bool { return !uncheckable(r) }) {
		return in.Records[0].Verify()
	}
	lacking := 0
	s.leaveOut(in, func(h *record.Header) string {
		switch {
		case h.Uncheckable():
			lacking++
			s.fail(fmt.Errorf("%s left out for want of the %s; %s", text.Count(lacking, "record was", "records were"), h.Incomplete.Lacks, h.Incomplete.Remedy))
			return "it lacks its " + h.Incomplete.Lacks
		case tooLate[h.ID]:
			s.fail(record.Faultf(record.Conflict, "other-key", "%s was not logged before its key was replaced, and now cannot be; "+
				"its author can sign the same text again in a new entry", h.Place))
			return "its key has been replaced"
		}
		return ""
	})
	return nil
}

// complete completes the input's records. It returns the ids of those that the log lacks, and that are under a key which has been replaced.
func (s *submission) complete(ctx context.Context, in *input.Parsed) (tooLate map[schema.Hash]bool, _ error) {
	tooLate = map[schema.Hash]bool{}
	all, records := inquiry.QueryFor(in.Kind, &in.File)
	err := s.eachHeads(ctx, inquiry.Query{Histories: all.Histories, Public: true}, func(some inquiry.Query, answer proof.Answer) error {
		q := inquiry.Question{Kind: in.Kind, Query: some, Records: records}
		for _, id := range answer.TooLate(answer.CompleteFile(q, &in.File)) {
			tooLate[id] = true
		}
		return nil
	})
	return tooLate, err
}

// leaveOut removes from the input, and reports, the records for which why gives a reason.
func (s *submission) leaveOut(in *input.Parsed, why func(*record.Header) string) {
	in.Records = slices.DeleteFunc(in.Records, func(r record.Record) bool {
		h := r.Header()
		reason := why(h)
		if reason == "" {
			return false
		}
		s.result.LeftOut++
		if s.LeftOut != nil {
			s.LeftOut(h.Place+" of "+text.Printable(h.History.Subject), reason)
		}
		return true
	})
}

// fail sets the error that the submission returns once the other records are logged. [Client.Follow] goes on regardless.
func (s *submission) fail(err error) {
	if !s.following {
		s.unfinished = err
	}
}
