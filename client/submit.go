package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema"
	"example.com/pinlog/verifier"
)

// These limit one request. They are well below the log's limits, so that a retry is cheap and progress shows.
const (
	batchRecords = 1000
	batchBytes   = 8 << 20
	maxAnswer    = 256 << 20
)

// historiesPerQuery keeps each head proof cheap for the log.
const historiesPerQuery = 50

// Options say how to submit.
type Options struct {
	// HashOnly logs diary entries without sending their text. It is still checked here.
	HashOnly bool
	// All sends the records that the log has, too. That adds the text of entries logged with HashOnly.
	All bool
	// Receipts, if set, is a directory that gets <index>.tlog-proof for every record of the input.
	Receipts string
	// Progress, if set, is called after each request with how many records are known to be logged.
	Progress func(done, total int)
	// LeftOut, if set, is called for each record that is counted in Result.LeftOut, with its name and the reason.
	LeftOut func(record, why string)
}

// A Result says what a Submit did. After an error, it says what was done before it.
type Result struct {
	Logged   int `json:"logged"`   // records that were new
	Already  int `json:"already"`  // records that the log had
	Unsigned int `json:"unsigned"` // entries skipped because they are not signed
	Omitted  int `json:"omitted"`  // entries that the input says are on other pages
	// LeftOut counts the records of a listing that the log does not have, and that cannot be sent, as for want of a nonce.
	LeftOut int  `json:"left_out"`
	Behind  bool `json:"behind"` // the log holds records of these histories that the input lacks
	// Replaced counts the files in Options.Receipts that no longer satisfied the policy. They are kept in its folder "earlier".
	Replaced int `json:"replaced,omitempty"`
	// Last is the receipt of the last record sent, or nil if none had to be.
	Last *Receipt `json:"last,omitempty"`
}

// A RefusedError is a record that the log will not take, as the log and its clock stand.
type RefusedError struct {
	Code   string // as in the log's problem objects
	Reason string
}

func (e *RefusedError) Error() string { return e.Reason }

// Submit logs an input's records, and returns once each is proven to be in the log.
//
// It checks the whole input first, and then sends the records that the log lacks. It always sends a lone
// record, since asking first would cost more. It sends only signed fields and the content that the log keeps.
// HashOnly withholds a diary's content too.
//
// A listing may lack the nonces or keys of its records. Submit takes those from the log where it can, and
// leaves out the other records. That is no error if they are other authors' than the input's signing requests.
func (c *Client) Submit(ctx context.Context, in verifier.Input, opts Options) (Result, error) {
	source := input.Source(in)
	s := &submission{Client: c, Options: opts, fresh: map[schema.Hash]bool{}}
	err := s.run(ctx, source)
	s.result.Replaced = s.receipts.kept
	if fault, ok := errors.AsType[*record.Fault](err); ok && fault.Class != record.Malformed {
		return s.result, &RefusedError{Code: fault.Code, Reason: fmt.Sprintf("%s is refused: %v", source.Name(), err)}
	}
	if err != nil {
		return s.result, fmt.Errorf("%s: %w", source.Name(), err)
	}
	return s.result, nil
}

// submitStatement logs one statement, and returns its receipt. Errors call the statement by the given name.
func (c *Client) submitStatement(ctx context.Context, name string, line []byte) (*Receipt, error) {
	result, err := c.Submit(ctx, verifier.Input{Path: name, Data: line}, Options{})
	if err != nil {
		return nil, err
	}
	return result.Last, nil
}

// A submission is one call of Submit.
type submission struct {
	*Client
	Options
	receipts receipts
	result   Result
	// fresh has the records that this submission has logged, and has not yet counted for want of a sound receipt.
	fresh map[schema.Hash]bool
	// unfinished says that records were left out which the submitter could have completed.
	unfinished error
}

// run checks the input, sends what the log lacks, and keeps s.result up to date as it goes.
func (s *submission) run(ctx context.Context, source input.Source) error {
	in, err := input.ReadAbridged(source, time.Time{})
	if errors.Is(err, input.ErrEmptyList) {
		return nil
	}
	if err != nil {
		return err
	}
	defer in.Close()
	s.result.Unsigned, s.result.Omitted = in.Unsigned, in.Omitted
	if len(in.Records) == 0 && in.Unsigned > 0 {
		return record.Faultf(record.Unusable, "unsigned", "none of its entries is signed, and only signed entries are logged")
	}
	if s.HashOnly && in.Kind.NeedsContent() {
		return fmt.Errorf("the log checks records of the kind %s against their content, so --hash-only cannot leave that out", in.Kind.Name)
	}
	if err := s.check(ctx, in); err != nil {
		return err
	}
	if s.receipts, err = openReceipts(s.policy, s.Receipts); err != nil {
		return err
	}
	unproven, err := s.unproven(ctx, in)
	if err != nil {
		return err
	}
	if err := s.sendAll(ctx, in, unproven); err != nil {
		return err
	}
	return cmp.Or(s.quorate(ctx, func(c *Client) error { return s.fetchReceipts(ctx, c, in) }), s.unfinished)
}

// sendAll logs those of the input's records that are unproven.
func (s *submission) sendAll(ctx context.Context, in *input.Parsed, unproven func(record.Record) bool) error {
	var awaited []record.Record // logged, but without the quorum so far
	passed := 0
	for page, err := range in.AllPages() {
		if err != nil {
			return err
		}
		send := slices.DeleteFunc(slices.Clone(page), func(r record.Record) bool { return !unproven(r) })
		if sorter, ok := in.Kind.Format.(record.Sorter); ok {
			send = sorter.Sorted(send)
		}
		s.result.Already += len(page) - len(send)
		passed += len(page)
		for len(send) > 0 {
			n, err := s.send(ctx, in.Kind, send)
			if errors.Is(err, policy.ErrQuorum) {
				awaited = append(awaited, send[:n]...)
			} else if err != nil {
				return err
			}
			send = send[n:]
			if s.Progress != nil {
				s.Progress(passed-len(send)-len(awaited), in.Len())
			}
		}
	}
	return s.sendAgain(ctx, in.Kind, awaited)
}

// unproven returns a test for the input's records that a head proof does not show to be logged.
func (s *submission) unproven(ctx context.Context, in *input.Parsed) (func(record.Record) bool, error) {
	// Sending a single record costs less than asking about it.
	if s.All || !inquiry.Comparable(in.Kind) || in.Len() <= 1 {
		return func(record.Record) bool { return true }, nil
	}
	all, named := inquiry.QueryFor(in.Kind, &in.File)
	unproven := map[record.Record]bool{}
	firstSeqs := map[schema.History]uint64{} // A chain's unproven entries are all those from some seq on.
	err := s.eachHeads(ctx, inquiry.Query{Histories: all.Histories}, func(q inquiry.Query, standing proof.Answer) error {
		if wanted := verdict.Wanted(standing.Standing, &in.File); wanted != nil {
			if err := in.Restore(wanted); err != nil {
				return err
			}
			_, named = inquiry.QueryFor(in.Kind, &in.File)
		}
		homes, records := standing.Regroup(in.Kind, q, named)
		for _, h := range homes {
			c, err := inquiry.Compare(in.Kind, records[h], standing.Histories[h])
			if err != nil {
				return err
			}
			s.result.Behind = s.result.Behind || c.Outcome == inquiry.Truncated || len(c.Missing) > 0
			for _, r := range c.Unproven {
				unproven[r] = true
			}
			if in.Kind.Linked() && len(c.Unproven) > 0 {
				firstSeqs[h] = c.Unproven[0].Header().Link.Seq
			}
		}
		return nil
	})
	return func(r record.Record) bool {
		h := r.Header()
		first, isChain := firstSeqs[h.History]
		return unproven[r] || isChain && h.Link.Seq >= first
	}, err
}
