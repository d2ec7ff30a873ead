package verifier

import (
	"context"
	"crypto/sha256"
	"errors"
	"sync"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/encoding/pieces"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema/diary"
)

// auditFindings are what an audit has met that its verdict does not speak for.
type auditFindings struct {
	passed passedFindings
	// fetchedEarlier is the number of leaves whose content an earlier run has asked for.
	fetchedEarlier uint64

	mu      sync.Mutex
	fetched map[uint64]fetchedContent // for the leaves that have not passed yet
}

// passedFindings are the findings in the leaves that have passed.
type passedFindings struct {
	met    *verdict.Audit
	counts contentCounts
	absent map[uint64]bool // the leaves whose content the log did not give, and whose erasure has not been met
}

type contentCounts struct {
	Erased     int // records whose content was asked for, and whose erasure is logged
	Unreadable int // records whose content the log says is not this token's to read
}

// A fetchedContent is what came of asking for a leaf's content.
type fetchedContent struct {
	outcome fetchOutcome
	digest  [sha256.Size]byte // of what was given
}

type fetchOutcome int

const (
	notAsked fetchOutcome = iota
	contentGiven
	contentAbsent
	contentUnreadable
)

func newAuditFindings() *auditFindings {
	return &auditFindings{
		passed:  passedFindings{met: verdict.NewAudit(), absent: map[uint64]bool{}},
		fetched: map[uint64]fetchedContent{},
	}
}

// fetch returns a leaf's content, or nil if the log does not give it. The log's word on why is ignored.
func (f *auditFindings) fetch(ctx context.Context, log *remote.Server, token string, index uint64) ([]byte, error) {
	content, err := log.Content(ctx, index, token)
	var result fetchedContent
	switch refusal, refused := errors.AsType[*remote.StatusError](err); {
	case err == nil:
		result = fetchedContent{outcome: contentGiven, digest: sha256.Sum256(content)}
	case refused && (refusal.Code == "erased" || refusal.Code == "no-content"):
		result.outcome = contentAbsent
	case refused && (refusal.Code == "out-of-scope" || refusal.Code == "not-own"):
		result.outcome = contentUnreadable
	default:
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.fetched[index] = result
	return content, nil
}

// take returns what came of asking for a leaf's content, and forgets it.
func (f *auditFindings) take(index uint64) fetchedContent {
	f.mu.Lock()
	defer f.mu.Unlock()
	defer delete(f.fetched, index)
	return f.fetched[index]
}

// confirmContent returns an error if the wrong content that came for a leaf may be a proxy's page.
func (f *auditFindings) confirmContent(ctx context.Context, log *remote.Server, token string, index uint64) error {
	return log.ConfirmBinary(ctx, remote.ContentPath(index), token, record.MaxContent, f.take(index).digest)
}

// note adds a record that has passed.
func (f *auditFindings) note(e rules.Entry, rec record.Record) {
	n, outcome, p := inquiry.NewNoted(e.Index, e.Leaf, rec), f.take(e.Index).outcome, &f.passed
	p.met.Meet(n, outcome == contentGiven)
	textNeverSent := n.Unchecked && e.Leaf.Kind == diary.Name
	switch {
	case outcome == contentUnreadable:
		p.counts.Unreadable++
	case outcome == contentAbsent && !textNeverSent:
		p.absent[n.Index] = true
	case n.Statement != nil && n.Action == record.Erase && f.lostTo(n.Statement):
		delete(p.absent, *n.Statement.Index)
		p.counts.Erased++
	}
}

// lostTo reports whether an erasure takes content that the audit asks for. An earlier run may still have been given it.
func (f *auditFindings) lostTo(erasure *record.Statement) bool {
	askedFor := erasure.Kind != kinds.TrustChain.Name && erasure.Kind != blob.Kind.Name
	return f.passed.absent[*erasure.Index] || askedFor && *erasure.Index < f.fetchedEarlier
}

// addTo puts the findings into a report, which has the replay's counts.
func (p *passedFindings) addTo(r *Report) {
	caveat(r, verdict.Unchecked, r.Unchecked, "record", "records", verdict.OnlyLogsWord)
	caveat(r, verdict.Unsigned, r.Unsigned, "record", "records", verdict.WithoutSignature)
	r.add(p.met.Notes())
	caveat(r, verdict.Operator, p.counts.Erased, "record", "records", "whose content THE OPERATOR has erased")
	caveat(r, verdict.Withheld, p.counts.Unreadable, "record", "records", "whose content the log does not let this token read")
	caveat(r, verdict.Withheld, len(p.absent), "record", "records", "whose content the log did not give, with no erasure logged under this checkpoint")
}

func (p *passedFindings) save(w *pieces.Writer) error {
	if err := p.met.Save(w); err != nil {
		return err
	}
	if err := pieces.Write(w, &p.counts); err != nil {
		return err
	}
	absent := pieces.NewList[uint64](w)
	for index := range p.absent {
		absent.Add(index)
	}
	return absent.Close()
}

// resumeFindings reads what save has written.
func resumeFindings(saved *pieces.Reader) (p passedFindings, err error) {
	if p.met, err = verdict.ResumeAudit(saved); err != nil {
		return p, err
	}
	if err := pieces.Read(saved, &p.counts); err != nil {
		return p, err
	}
	p.absent = map[uint64]bool{}
	err = pieces.ReadList(saved, func(index uint64) error {
		p.absent[index] = true
		return nil
	})
	return p, err
}
