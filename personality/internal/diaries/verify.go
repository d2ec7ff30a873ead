package diaries

import (
	"context"

	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

// A Verification is the log's own check of an entry. It shows none of the entry's text.
type Verification struct {
	Valid          bool    `json:"valid"`
	HashMatches    bool    `json:"hash_matches"`
	SignatureValid bool    `json:"signature_valid"`
	Signed         bool    `json:"signed"`
	Suspect        bool    `json:"suspect,omitempty"`
	Content        string  `json:"content"` // It is "stored", "absent" or "erased".
	SupersededBy   *string `json:"superseded_by"`
	Receipt        string  `json:"receipt,omitempty"`
}

// Verify checks an entry's signature, and its content as that is stored now. A draft is never
// valid. The result has a receipt if a checkpoint already covers the entry; Verify does not wait for one.
// The token needs no right, and may be zero.
func (k *Keeper) Verify(ctx context.Context, token store.HashedToken, ref Reference) (*Verification, error) {
	entry, draft, err := k.find(ctx, token, ref)
	if err != nil {
		return nil, err
	}
	if draft != nil {
		return &Verification{Content: "stored"}, nil
	}
	content, err := k.Sequencer.View().Content(ctx, entry.record.Header())
	if err != nil {
		return nil, err
	}
	receipt, err := k.Writer.ReceiptIfPublished(ctx, entry.Entry)
	if err != nil {
		return nil, err
	}
	s, err := k.standingOf(ctx, entry)
	if err != nil {
		return nil, err
	}
	signatureValid := entry.record.Verify() == nil
	return &Verification{
		Valid:          content.Matches && signatureValid && !s.suspect,
		HashMatches:    content.Matches,
		SignatureValid: signatureValid,
		Signed:         true,
		Suspect:        s.suspect,
		Content:        whereabouts(content),
		SupersededBy:   s.supersededBy,
		Receipt:        string(receipt),
	}, nil
}

func whereabouts(content view.CheckedContent) string {
	switch {
	case content.Erased:
		return "erased"
	case content.Data == nil:
		return "absent"
	}
	return "stored"
}
