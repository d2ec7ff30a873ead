package fsck

import (
	"bytes"
	"context"
	"crypto/sha256"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/store"
)

// checkContent checks all stored content against the leaves. It cannot notice a row that is gone,
// since a record may be logged without its content.
func (c *Check) checkContent(ctx context.Context) error {
	d := &c.derived
	var changed, kept, forged first
	planted := 0
	if err := c.store.EachContent(ctx, func(got store.Content) {
		switch want, ok := d.content[got.Record]; {
		case !ok:
			planted++
		case got.About != want.about:
			changed.add(want.index)
		case d.isErased(got.Record) || d.isErased(want.about):
			if !blank(got.Data) || !blank(got.Extra) {
				kept.add(want.index)
			}
		case sha256.Sum256(got.Data) != want.hash:
			changed.add(want.index)
		case want.unchecked != nil && !verifiesWith(want.unchecked, got.Data):
			forged.add(want.index)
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
	if planted > 0 {
		c.report(RestoreContent, "the content table has rows that belong to no leaf: %d", planted)
	}
	return nil
}

func verifiesWith(r record.Record, content []byte) bool {
	kind, err := kinds.Named(r.Header().Kind())
	return err == nil && (!kind.NeedsContent() || kinds.Complete(kind, r, content) == nil)
}

func blank(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }
