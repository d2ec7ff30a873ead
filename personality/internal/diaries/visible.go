package diaries

import (
	"cmp"
	"context"
	"slices"

	"example.com/pinlog/personality/internal/store"
)

// visibleDraft returns the draft that ref names for a token, or nil. Several tokens may have a draft with
// one id. The token's own comes first, and then the oldest, so that a new draft takes the place of no other.
func (k *Keeper) visibleDraft(ctx context.Context, token store.HashedToken, ref Reference) (*store.Draft, error) {
	drafts, err := k.Store.Drafts(ctx, ref.ID)
	if err != nil {
		return nil, err
	}
	rank := func(d *store.Draft) int {
		switch {
		case d.State == store.DraftLogged:
			return 2
		case d.Token != token.Name:
			return 1
		}
		return 0
	}
	slices.SortStableFunc(drafts, func(a, b *store.Draft) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Created, b.Created))
	})
	for _, draft := range drafts {
		if ref.Author != "" && ref.Author != draft.Author {
			continue
		}
		if visible, err := k.isVisible(ctx, token, draft); err != nil || visible {
			return draft, err
		}
	}
	return nil, nil
}

// isVisible reports whether a token may learn that a draft exists. A draft is not public as a leaf
// is, so any other token gets the same answers as if it did not. The zero token is a request without one.
func (k *Keeper) isVisible(ctx context.Context, token store.HashedToken, draft *store.Draft) (bool, error) {
	switch {
	case token.Name == "":
		return !draft.Apart, nil
	case !token.Scoped || draft.Token == token.Name:
		return true, nil
	case draft.Author == "": // It is in no diary yet.
		return false, nil
	}
	home, err := k.home(ctx, draft.Author)
	return token.Covers(home.Kind, home.Subject), err
}
