package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/schema"
	"example.com/pinlog/verifier"
)

// Fetched is a history that has been rebuilt from a log.
type Fetched struct {
	// Subject names the history. For a diary or events it is the first key, whichever key was asked for.
	Subject string
	// Data is the history in its source's format: a chain.json for a trust chain, and otherwise JSON Lines.
	Data []byte
	// Report is the verdict on Data. Its status is Valid or Suspect. If records are left out, it is that of a partial check.
	Report *verifier.Report

	// WithContent counts the records that have their private content. That of a chain's
	// entry is its payload, which is not in Data: see [Fetched.SaveJournal].
	WithContent int
	// Unreadable, Erased and Absent count those that lack it: because the token may not read
	// it, because the operator has erased it, or because the log does not give it.
	Unreadable, Erased, Absent int
	// LeftOut counts the records that are not in Data, since their kind's format cannot do without the content.
	LeftOut int
	// SetAside counts the records of a theft that has been undone. They are not in Data either.
	SetAside int
	// Later counts the records that the log lists beyond the report's checkpoint. They are not in Data.
	Later int

	entries []journal.Entry // if it is a trust chain
}

// SaveJournal writes a trust chain as a recorder's journal, with the payloads that the log has given. The directory
// may hold a journal that is behind the log, which keeps its own payloads and held actions. If that has anything
// that would be lost, SaveJournal changes nothing, and returns an error. It returns how many entries have their payloads.
func (f *Fetched) SaveJournal(dir string) (withPayload int, _ error) {
	if f.entries == nil {
		return 0, errors.New("only a trust chain can be a journal")
	}
	return journal.Restore(dir, f.entries)
}

// Fetch rebuilds a trust chain, a diary, an author's events or references, or a ledger's subject from the
// log, and verifies it against a head proof. It adds the content that the client's token may read.
// It returns an error if what the log gives does not verify. It keeps no pin.
func (c *Client) Fetch(ctx context.Context, history schema.History) (*Fetched, error) {
	kind, err := kinds.Named(history.Kind)
	if err != nil {
		return nil, err
	}
	if !inquiry.Comparable(kind) {
		return nil, fmt.Errorf("records of the kind %s have no history of their own to fetch", kind.Name)
	}
	f := &fetch{Client: c, kind: kind, listed: map[schema.History]uint64{}}
	if f.history, err = c.home(ctx, kind, respelled(history)); err != nil {
		return nil, err
	}
	headProof, size, err := f.readToProof(ctx)
	if err != nil {
		return nil, err
	}
	covered := slices.DeleteFunc(slices.Clone(f.records), func(r *fetchedRecord) bool { return r.index >= size })
	fetched, err := f.verify(ctx, covered, headProof)
	if err != nil {
		return nil, err
	}
	if fetched.Report.Status == verifier.Suspect {
		fetched = f.withoutTheft(ctx, fetched, covered, headProof)
	}
	fetched.Later = len(f.records) - len(covered)
	return fetched, nil
}

// home returns the history that holds the records which name one. It returns an error if the log has none.
func (c *Client) home(ctx context.Context, kind *record.Kind, named schema.History) (schema.History, error) {
	if named.Subject == "" {
		return named, errors.New("the subject is empty")
	}
	_, answer, err := c.heads(ctx, inquiry.Query{Histories: []schema.History{named}})
	if err != nil {
		return named, err
	}
	home := answer.Home(kind, named)
	if answer.Histories[home].Head == nil {
		return home, fmt.Errorf("the log holds no %s history of %s (checkpoint %d); check the kind, and the spelling of the subject",
			kind.Name, text.Printable(named.Subject), answer.Checkpoint.Size)
	}
	return home, nil
}

// A fetch is one call of [Client.Fetch].
type fetch struct {
	*Client
	kind    *record.Kind
	history schema.History

	records []*fetchedRecord          // in the order of the log
	listed  map[schema.History]uint64 // the index after the last leaf that has been read of each
}

// readToProof reads the history, and returns a head proof of it with its size. The author may go on
// writing, so it then reads on: the records are at least all those under that proof.
func (f *fetch) readToProof(ctx context.Context) (headProof []byte, size uint64, err error) {
	if err := f.readNew(ctx); err != nil {
		return nil, 0, err
	}
	sofar, err := f.rebuild(f.records)
	if err != nil {
		return nil, 0, err
	}
	if headProof, size, err = f.Prove(ctx, verifier.Input{Path: "the history that the log lists", Data: sofar.Data}); err != nil {
		return nil, 0, err
	}
	return headProof, size, f.readNew(ctx)
}

// verify rebuilds the history from some records, and checks it against the head proof or, if that does not show enough, the log.
func (f *fetch) verify(ctx context.Context, records []*fetchedRecord, headProof []byte) (*Fetched, error) {
	fetched, err := f.rebuild(records)
	if err != nil {
		return nil, err
	}
	in := verifier.Input{Path: "the history that the log lists", Data: fetched.Data}
	demand := verifier.ChainOptions{Identity: f.history.Subject, Kind: f.kind.Name, Partial: fetched.LeftOut > 0, Proof: &verifier.Input{Data: headProof}}
	opts := verifier.Options{Origin: f.config.Origin, Client: f.config.Client}
	for range 2 {
		v, err := verifier.New(f.config.Policy, opts)
		if err != nil {
			return nil, err
		}
		fetched.Report = v.Chain(ctx, in, demand)
		if fetched.Report.Status != verifier.Error {
			break
		}
		demand.Proof, opts.Log = nil, f.config.Log
	}
	if status := fetched.Report.Status; status != verifier.Valid && status != verifier.Suspect {
		return nil, fmt.Errorf("what the log gives does not verify, so nothing was fetched: %s: %w", status, fetched.Report.Err())
	}
	return fetched, nil
}

// withoutTheft returns the history without its suspect records if that is valid, and otherwise whole.
func (f *fetch) withoutTheft(ctx context.Context, whole *Fetched, records []*fetchedRecord, headProof []byte) *Fetched {
	suspect := map[schema.Hash]bool{}
	for _, id := range whole.Report.Suspects {
		suspect[id] = true
	}
	own := slices.DeleteFunc(slices.Clone(records), func(r *fetchedRecord) bool { return suspect[r.Header().ID] })
	fetched, err := f.verify(ctx, own, headProof)
	if err != nil || fetched.Report.Status != verifier.Valid || fetched.LeftOut > 0 {
		return whole
	}
	fetched.SetAside = len(records) - len(own)
	return fetched
}

// rebuild writes some records in their source's format.
func (f *fetch) rebuild(records []*fetchedRecord) (*Fetched, error) {
	fetched := &Fetched{Subject: f.history.Subject}
	var kept []record.Record
	refusal := errors.New("none was given")
	for _, r := range records {
		fetched.count(r.content)
		refusal = cmp.Or(r.refusal, refusal)
		if r.content != contentGiven && f.kind.NeedsContent() {
			fetched.LeftOut++
			continue
		}
		kept = append(kept, r.Record)
	}
	switch {
	case len(kept) == 0 && fetched.Unreadable > 0:
		return nil, fmt.Errorf("records of the kind %s cannot be rebuilt without their content, which takes a token that may read it: %w", f.kind.Name, refusal)
	case len(kept) == 0 && fetched.LeftOut > 0:
		return nil, fmt.Errorf("records of the kind %s cannot be rebuilt without their content, and the log no longer has any of this history's", f.kind.Name)
	case len(kept) == 0:
		return nil, fmt.Errorf("the log has no record of %s under its checkpoint, but only statements about it", text.Printable(f.history.Subject))
	case f.kind.Linked():
		kept = unpruned(kept)
		fetched.Data = chainJSON(f.history.Subject, kept)
		for _, r := range kept {
			fetched.entries = append(fetched.entries, journal.Entry{Record: r, Payload: r.Content()})
		}
		return fetched, nil
	}
	for _, r := range kept {
		fetched.Data = append(append(fetched.Data, r.JSON(true)...), '\n')
	}
	return fetched, nil
}

func (f *Fetched) count(content contentState) {
	switch content {
	case contentGiven:
		f.WithContent++
	case contentUnreadable:
		f.Unreadable++
	case contentErased:
		f.Erased++
	case contentAbsent:
		f.Absent++
	case contentNone:
	}
}
