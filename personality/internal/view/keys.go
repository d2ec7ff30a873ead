package view

import (
	"context"
	"iter"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// HistoriesOfKey returns, once each and in no useful order, every history of the view in which a key
// has signed a record or a statement, and every history that the key holds or has held. A key holds a
// history that is named by it, or that a bind, a rotation or a ledger's rotation has given it. A key
// that has revoked itself has signed in its own history, of the kind record.KindKey.
//
// An error ends the sequence, and then the histories before it are not all. It is [ErrFilling] while
// the catalog lacks some of the view's leaves. Each history costs the reading of one leaf.
func (v *View) HistoriesOfKey(ctx context.Context, key signing.Key) iter.Seq2[schema.History, error] {
	return func(yield func(schema.History, error) bool) {
		seen := map[schema.History]bool{}
		err := v.EachUseOfKey(ctx, key, func(e rules.Entry) (more bool) {
			h := e.Leaf.History()
			if seen[h] {
				return true
			}
			seen[h] = true
			return yield(h, nil)
		})
		if err != nil {
			yield(schema.History{}, err)
		}
	}
}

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

// Compromises returns the first leaves, up to limit, of the ledger rotations that report a key as compromised.
// Anyone can make such a report, so it may count for nothing. It returns [ErrFilling] as HistoriesOfKey does.
func (v *View) Compromises(ctx context.Context, key signing.Key, limit int) (reports []rules.Entry, err error) {
	terms := compromiseTerms(key.Ref())
	for e, err := range v.cataloged(ctx, terms, after(terms)) {
		if err != nil || len(reports) == limit {
			return reports, err
		}
		reports = append(reports, e)
	}
	return reports, nil
}
