package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// A page of historyPageEntries of the largest leaves, decoded, stays within maxHistoryPageBytes.
const (
	historyPageEntries  = 200
	maxHistoryPageBytes = 128 << 20
)

// A HistoryEntry is what a log says of one record or statement. None of it has been
// checked, and its text may hold any characters.
type HistoryEntry struct {
	Index  uint64          `json:"index"`         // of its leaf
	Time   time.Time       `json:"time"`          // when it was logged, by the log's clock
	Kind   string          `json:"kind"`          // the history's kind, or [schema.KindStatement]
	Seq    *uint64         `json:"seq,omitempty"` // nil if the record has none
	Action string          `json:"action"`
	ID     schema.Hash     `json:"id"`
	Key    string          `json:"key,omitempty"` // that signed it
	Record json.RawMessage `json:"record"`        // the public part, in the author's format
}

// HistoryOptions say which entries [ReadHistory] returns, and how it asks for them.
type HistoryOptions struct {
	// ActionPrefix keeps only the entries whose action starts with it.
	ActionPrefix string
	// Limit keeps only that many of the newest entries, after ActionPrefix is applied. Zero keeps all.
	Limit uint
	// Client makes the requests. The default suits most uses.
	Client *http.Client
}

// ReadHistory returns the records and statements that the log at a URL lists for a history,
// oldest first. The list is empty if the log has no such history. The subject of a diary or of
// events is its author's first key, even after a rotation. It waits out a rate limit, but not a log that is down.
//
// It needs neither a policy nor a token, because it checks nothing: the list is the log's
// word. [example.com/pinlog/verifier.Verifier.Chain] proves that a history is complete.
func ReadHistory(ctx context.Context, logURL string, history schema.History, opts HistoryOptions) ([]HistoryEntry, error) {
	log, err := remote.OpenURL(logURL, opts.Client)
	if err != nil {
		return nil, err
	}
	listed, err := listHistory(ctx, log, respelled(history), 0, opts)
	if err != nil {
		return nil, err
	}
	entries := make([]HistoryEntry, len(listed))
	for i, entry := range listed {
		entries[i] = entry.HistoryEntry
	}
	return entries, nil
}

// A listedLeaf is a [HistoryEntry] with its leaf's bytes.
type listedLeaf struct {
	HistoryEntry
	Leaf []byte `json:"leaf"`
}

// listHistory is [ReadHistory] for the leaves from an index on.
func listHistory(ctx context.Context, log *remote.Server, history schema.History, start uint64, opts HistoryOptions) ([]listedLeaf, error) {
	query := url.Values{"kind": {history.Kind}, "subject": {history.Subject}, "action": {opts.ActionPrefix}}

	// The log lists the newest entries first, so each page must start below the one before.
	var entries []listedLeaf
	var from *uint64
	for opts.Limit == 0 || uint(len(entries)) < opts.Limit {
		size := uint(historyPageEntries)
		if opts.Limit > 0 {
			size = min(size, opts.Limit-uint(len(entries)))
		}
		query.Set("limit", fmt.Sprint(size))
		page, err := readHistoryPage(ctx, log, query)
		if err != nil {
			return nil, err
		}
		entries = append(entries, page.Entries...)
		if page.Next == nil || *page.Next < start {
			break
		}
		if from != nil && *page.Next >= *from {
			return nil, errors.New("the log's pages of this history go round in a circle")
		}
		from = page.Next
		query.Set("from", strconv.FormatUint(*from, 10))
	}
	slices.Reverse(entries)
	return slices.DeleteFunc(entries, func(e listedLeaf) bool { return e.Index < start }), nil
}

// respelled returns a history as the log spells it. That matters where the subject is a key, which has several spellings.
func respelled(history schema.History) schema.History {
	if key, err := signing.ReadKey(history.Subject); err == nil && kinds.NamedByKey(history.Kind) {
		history.Subject = key.String()
	}
	return history
}

type historyPage struct {
	Entries []listedLeaf
	Next    *uint64 // the index at which the next page starts, or nil on the last
}

func readHistoryPage(ctx context.Context, log *remote.Server, query url.Values) (historyPage, error) {
	data, err := log.Get(ctx, "v1/history?"+query.Encode(), maxHistoryPageBytes)
	if err != nil {
		return historyPage{}, err
	}
	var page historyPage
	if json.Unmarshal(data, &page) != nil || page.Entries == nil { // The log gives an empty list, never none.
		return historyPage{}, fmt.Errorf("%w is not a page of a history, so a proxy may have replaced it", errNoAnswer)
	}
	return page, nil
}
