package view

import (
	"context"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
)

// EachUseOfKey passes to use the leaves by which a key came into the histories of [View.HistoriesOfKey],
// until use returns false. For a ledger actor's own history, those are the first leaf that the key signed
// and the first that names it as a new key. The leaves come in no useful order.
func (v *View) EachUseOfKey(ctx context.Context, key signing.Key, use func(rules.Entry) (more bool)) error {
	for _, terms := range []string{keyTerms(key), referenceTerms(key.Ref())} {
		for e, err := range v.cataloged(ctx, terms, after(terms)) {
			if err != nil || !use(e) {
				return err
			}
		}
	}
	return nil
}
