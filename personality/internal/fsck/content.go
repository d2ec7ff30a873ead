package fsck

import (
	"bytes"
	"context"
	"crypto/sha256"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// A contentRow is what the check needs of a row of the content table.
type contentRow struct {
	about, hash schema.Hash
	blank       bool
}

// checkContent checks all stored content against the leaves. It cannot notice a row that is gone,
// since a record may be logged without its content.
func (c *Check) checkContent(ctx context.Context) error {
	d := &c.derived
	var changed, kept, forged first
	// matches notes what is wrong with a row, and reports whether it holds the very content that its leaf names.
	matches := func(id schema.Hash, got contentRow, want expectedContent) bool {
		switch {
		case got.about != want.about:
			changed.add(want.index)
		case d.isErased(id) || d.isErased(want.about):
			if !got.blank {
				kept.add(want.index)
			}
		case got.hash != want.hash:
			changed.add(want.index)
		default:
			return true
		}
		return false
	}
	unclaimed := map[schema.Hash]contentRow{}
	if err := c.store.EachContent(ctx, func(got store.Content) {
		row := contentRow{about: got.About, hash: sha256.Sum256(got.Data), blank: blank(got.Data) && blank(got.Extra)}
		want, expected := d.content[got.Record]
		switch {
		case !expected:
			unclaimed[got.Record] = row
		case matches(got.Record, row, want) && want.unchecked != nil && !verifiesWith(want.unchecked, got.Data):
			forged.add(want.index)
		}
	}); err != nil {
		return err
	}
	// Any entry of a chain may have a payload, and few do. So the replay has not noted them all.
	if err := replay.Reread(ctx, c.tree, d.spansOf(unclaimed), func(n inquiry.Noted) {
		if row, stored := unclaimed[n.ID]; stored && n.Link != nil {
			matches(n.ID, row, expectedContent{index: n.Index, hash: n.Link.Payload})
			delete(unclaimed, n.ID)
		}
	}); err != nil {
		return err
	}
	if forged.found {
		c.report(Restore, "leaf %d does not verify with its content", forged.index)
	}
	if changed.found {
		c.report(RestoreContent, "the content of leaf %d is not what the leaf commits to", changed.index)
	}
	if kept.found {
		c.report(Rebuild, "the content of leaf %d has been erased in the log, but is still stored", kept.index)
	}
	if len(unclaimed) > 0 {
		c.report(RestoreContent, "the content table has rows that belong to no leaf: %d", len(unclaimed))
	}
	return nil
}

// spansOf returns the leaves that may be those of some records.
func (d *derived) spansOf(rows map[schema.Hash]contentRow) (spans []replay.Span) {
	wanted := make(map[int64]bool, len(rows))
	for id := range rows {
		wanted[store.LookupKey(id)] = true
	}
	for index, key := range d.ids {
		if wanted[key] {
			spans = append(spans, replay.Span{First: uint64(index), Last: uint64(index)})
		}
	}
	return spans
}

func verifiesWith(r record.Record, content []byte) bool {
	kind, err := kinds.Named(r.Header().Kind())
	return err == nil && (!kind.NeedsContent() || kinds.Complete(kind, r, content) == nil)
}

func blank(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }
