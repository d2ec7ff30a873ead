package view

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/schema"
)

const (
	// LeastIDDigits is how many hexadecimal digits of a record id's digest a look-up needs. With
	// that many, a log of a billion leaves has about one candidate for it.
	LeastIDDigits = 8
	// maxCandidates bounds the leaves that a look-up reads, since an author can search for ids that start alike.
	maxCandidates = 256
)

// An idStart is the first bytes of a leaf's record id.
type idStart struct{ start, index uint64 }

func startOfID(id schema.Hash) uint64 { return binary.BigEndian.Uint64(id[:]) }

// ByIDStart returns the leaves whose record ids start with some text, in the order of the log. The
// text is in lower case, and has 1220 and at least [LeastIDDigits] more. If all is false, there may be others.
func (v *View) ByIDStart(ctx context.Context, text string) (found []rules.Entry, all bool, err error) {
	missing := len(schema.Hash{}.String()) - len(text)
	if missing < 0 || missing > 2*len(schema.Hash{})-LeastIDDigits {
		return nil, false, fmt.Errorf("%.80q is too short or too long for the start of a record id", text)
	}
	var low, high schema.Hash
	if err := low.UnmarshalText([]byte(text + strings.Repeat("0", missing))); err != nil {
		return nil, false, err
	}
	if err := high.UnmarshalText([]byte(text + strings.Repeat("f", missing))); err != nil {
		return nil, false, err
	}
	if _, err := v.index.recall(ctx, v.Tree); err != nil {
		return nil, false, err
	}
	candidates := v.index.recentBetween(low, high) // This comes first, since leaves leave memory only once they are in the store.
	stored, err := v.store.CandidatesBetween(ctx, low, high, maxCandidates)
	if err != nil {
		return nil, false, err
	}
	candidates = slices.Compact(slices.Sorted(slices.Values(append(candidates, stored...))))
	all = len(stored) < maxCandidates && len(candidates) <= maxCandidates
	for _, index := range candidates[:min(len(candidates), maxCandidates)] {
		if index >= v.Size() {
			break
		}
		e, err := v.Leaf(ctx, index)
		if err != nil {
			return nil, false, err
		}
		if e.Leaf.Kind != schema.KindSeal && strings.HasPrefix(e.Leaf.ID.String(), text) {
			found = append(found, e)
		}
	}
	return found, all, nil
}

// recentBetween returns the leaves in memory that may have a record id from low to high.
// It searches without the lock, so that it holds up no commit.
func (x *Index) recentBetween(low, high schema.Hash) (indexes []uint64) {
	x.mu.RLock()
	lists := [][]idStart{x.recent.ids}
	if x.writing != nil {
		lists = append(lists, x.writing.ids)
	}
	x.mu.RUnlock()
	for _, ids := range lists {
		for _, id := range ids {
			if startOfID(low) <= id.start && id.start <= startOfID(high) {
				indexes = append(indexes, id.index)
			}
		}
	}
	return indexes
}
