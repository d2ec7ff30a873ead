package search

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strconv"
	"strings"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/event"
)

// one returns the group for a look-up of one leaf, which the log may not have.
func one(e rules.Entry, err error) (Group, error) {
	if errors.Is(err, fs.ErrNotExist) {
		return Group{}, nil
	}
	return Group{Entries: []rules.Entry{e}}, err
}

var leafIndex = regexp.MustCompile(`^#?(\d{1,15})$`)

func (q query) byIndex(ctx context.Context) (Group, error) {
	match := leafIndex.FindStringSubmatch(q.text)
	if match == nil {
		return Group{}, nil
	}
	index, _ := strconv.ParseUint(match[1], 10, 64) // Fifteen digits fit.
	return one(q.view.Leaf(ctx, index))
}

var idStart = regexp.MustCompile(fmt.Sprintf(`^1220[0-9a-f]{%d,64}$`, view.LeastIDDigits))

// byRecordID takes the start of a record id, with or without the 1220 that all have.
func (q query) byRecordID(ctx context.Context) (g Group, err error) {
	text := strings.ToLower(q.text)
	for _, start := range []string{text, "1220" + text} {
		if !idStart.MatchString(start) {
			continue
		}
		found, all, err := q.view.ByIDStart(ctx, start)
		if err != nil {
			return Group{}, err
		}
		g.Entries, g.More = append(g.Entries, found...), g.More || !all
	}
	return g, nil
}

// byAddress takes the whole multihash of an event or a blob.
func (q query) byAddress(ctx context.Context) (Group, error) {
	if address, err := blob.ParseAddress(q.text); err == nil {
		return one(q.view.FirstOf(ctx, address.History()))
	}
	var address schema.Hash
	if address.UnmarshalText([]byte(q.text)) != nil {
		return Group{}, nil //nolint:nilerr // it is not an address
	}
	id, err := q.store.State(ctx, rules.StateKey(event.Name, record.AddressKey(address)))
	if err != nil || len(id) != len(address) {
		return Group{}, err
	}
	return one(q.view.ByID(ctx, schema.Hash(id)))
}

func (q query) byEntryID(ctx context.Context) (Group, error) {
	found, err := q.view.DiaryEntries(ctx, q.text, q.most)
	return Group{Entries: found}, err
}
