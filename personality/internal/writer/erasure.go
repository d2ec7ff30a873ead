package writer

import (
	"context"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema/diary"
)

// finishErasures removes the copies of content that remain after an erasure's commit. It does
// nothing if no record is an erasure. If it fails, sending the statement again repeats it.
func (w *Writer) finishErasures(ctx context.Context, records []record.Record) error {
	var erasedAny, erasedBlob bool
	for _, r := range records {
		h := r.Header()
		if h.Statement == nil || h.Action != record.Erase {
			continue
		}
		erasedAny = true
		if h.History.Kind == blob.Name {
			erasedBlob = true
		}
		if err := w.dropShadowedDraft(ctx, *h.Statement.Index); err != nil {
			return err
		}
	}
	if !erasedAny {
		return nil
	}
	if err := w.Store.Scrub(ctx); err != nil {
		return err
	}
	if erasedBlob {
		return w.Store.ScrubBlobs(ctx)
	}
	return nil
}

// dropShadowedDraft deletes the author's draft of the diary entry at index, if there is one.
// Logging an entry normally empties its draft, but not if it was signed with another nonce.
func (w *Writer) dropShadowedDraft(ctx context.Context, index uint64) error {
	e, err := w.Sequencer.View().Leaf(ctx, index)
	if err != nil {
		return err
	}
	if e.Leaf.Kind != diary.Name {
		return nil
	}
	rec, err := kinds.Open(e.Leaf)
	if err != nil {
		return err
	}
	fields, err := moltnet.PublicFieldsOf(rec)
	if err != nil {
		return err
	}
	draft, err := w.Store.Draft(ctx, fields.ID)
	if draft != nil && draft.State != store.DraftLogged && draft.Author == rec.Header().Key.String() {
		_, err = w.Store.SwapDraft(ctx, draft, nil)
	}
	return err
}
