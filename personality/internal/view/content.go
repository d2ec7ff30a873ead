package view

import (
	"context"
	"crypto/sha256"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
)

// A CheckedContent is what the store holds of a record's private content. Its Data is nil if
// the content has been erased or was never sent.
type CheckedContent struct {
	store.Content
	Erased  bool // The record has been erased, or the record that this statement is about has.
	Matches bool // Data has the hash that the record commits to.
}

// Content reads a record's private content and compares it with the record's
// content hash. Content is not part of the tree, so it reads the store as it is now.
func (v *View) Content(ctx context.Context, h *record.Header) (CheckedContent, error) {
	content, err := v.store.Content(ctx, h.ID)
	if err != nil {
		return CheckedContent{}, err
	}
	// This comes after the read, so that content that is erased meanwhile is not taken for damaged.
	erasedWith := []schema.Hash{h.ID}
	if h.Statement != nil {
		erasedWith = append(erasedWith, h.Statement.Record)
	}
	for _, id := range erasedWith {
		erased, err := v.store.State(ctx, rules.ErasedKey(id))
		if err != nil {
			return CheckedContent{}, err
		}
		if erased != nil {
			return CheckedContent{Erased: true}, nil
		}
	}
	matches := content.Data != nil && sha256.Sum256(content.Data) == *h.KeptHash()
	return CheckedContent{Content: content, Matches: matches}, nil
}
