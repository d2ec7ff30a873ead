package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"golang.org/x/sync/errgroup"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// contentsAtOnce is how many requests for content a fetch has under way.
const contentsAtOnce = 8

// A contentState says what came of asking for a record's content.
type contentState int

const (
	contentNone contentState = iota // The record has none.
	contentGiven
	contentUnreadable
	contentErased
	contentAbsent
)

// A fetchedRecord is a record as the log lists it. Only its content has been checked.
type fetchedRecord struct {
	record.Record
	index   uint64
	content contentState
	refusal error // why the log has not given the content to this token
}

// readNew adds the records that the log lists and the fetch lacks, with their content. For a ledger's subject
// that is in two histories, it adds those of the other too.
func (f *fetch) readNew(ctx context.Context) error {
	added, err := f.list(ctx, f.history)
	if err != nil {
		return err
	}
	var siblings []schema.History
	for _, r := range slices.Concat(f.records, added) {
		if h := r.Header(); h.History == f.history && h.Sibling != nil && !slices.Contains(siblings, *h.Sibling) {
			siblings = append(siblings, *h.Sibling)
		}
	}
	for _, sibling := range siblings {
		more, err := f.list(ctx, sibling)
		if err != nil {
			return err
		}
		for _, r := range more {
			if other := r.Header().Sibling; other != nil && *other == f.history { // The rest are other tenants'.
				added = append(added, r)
			}
		}
	}

	requests, ctx := errgroup.WithContext(ctx)
	requests.SetLimit(contentsAtOnce)
	for _, r := range added {
		requests.Go(func() error { return f.addContent(ctx, r) })
	}
	f.records = append(f.records, added...)
	slices.SortFunc(f.records, func(a, b *fetchedRecord) int { return cmp.Compare(a.index, b.index) })
	return requests.Wait()
}

// list returns the records of a history that have not been listed before.
func (f *fetch) list(ctx context.Context, history schema.History) ([]*fetchedRecord, error) {
	entries, err := listHistory(ctx, f.patiently(), history, f.listed[history], HistoryOptions{})
	if err != nil {
		return nil, err
	}
	var records []*fetchedRecord
	for _, entry := range entries {
		f.listed[history] = entry.Index + 1
		leaf, err := schema.ParseLeaf(entry.Leaf)
		var opened record.Record
		if err == nil {
			opened, err = kinds.Open(leaf)
		}
		if err == nil && leaf.History() != history {
			err = errors.New("it is in another history")
		}
		if err != nil {
			return nil, unverified(fmt.Sprint("what the log lists as leaf ", entry.Index), err)
		}
		if leaf.Kind != schema.KindStatement {
			records = append(records, &fetchedRecord{Record: opened, index: entry.Index})
		}
	}
	return records, nil
}

// addContent gives a record its content, or notes why it cannot.
func (f *fetch) addContent(ctx context.Context, r *fetchedRecord) error {
	if r.Header().KeptHash() == nil {
		return nil
	}
	if f.config.Token == "" {
		r.content = contentUnreadable
		return nil
	}
	content, err := f.patiently().Content(ctx, r.index, f.config.Token)
	refusal, _ := errors.AsType[*remote.StatusError](err)
	switch {
	case err == nil:
	case refusal == nil || refusal.Code == "":
		return err
	case refusal.Status == http.StatusForbidden:
		r.content, r.refusal = contentUnreadable, err
		return nil
	case refusal.Code == "erased":
		r.content = contentErased
		return nil
	case refusal.Code == "no-content":
		r.content = contentAbsent
		return nil
	default:
		return err
	}
	whole, err := kinds.Restore(f.kind, r.Record, content)
	if err != nil {
		return unverified(fmt.Sprint("what the log gives for leaf ", r.index), err)
	}
	r.Record, r.content = whole, contentGiven
	return nil
}
