package diaries

import (
	"cmp"
	"context"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// An idUse is what the log holds under an entry id. Each author chooses their own ids, so several may have used one.
type idUse struct {
	record  []byte // the id of the one record that is meant, or nil
	several bool   // it is not clear which record is meant
	inScope bool   // the token's scopes cover a diary that has, or may have, an entry with the id
}

// loggedUnder returns the signed entry that ref names. If ref names no author and several have used
// the id, the token's scopes decide. So one team's choice of ids does not change another team's answers.
func (k *Keeper) loggedUnder(ctx context.Context, token store.HashedToken, ref Reference) (idUse, error) {
	if ref.Author != "" {
		home, err := k.home(ctx, ref.Author)
		if err != nil {
			return idUse{}, err
		}
		return k.loggedIn(ctx, token, home.Subject, ref.ID)
	}
	onlyAuthor, err := k.state(ctx, moltnet.AuthorKey(ref.ID))
	switch {
	case err != nil || onlyAuthor == nil:
		return idUse{}, err
	case len(onlyAuthor) > 0:
		return k.loggedIn(ctx, token, string(onlyAuthor), ref.ID)
	case token.Scoped:
		return k.loggedInScopes(ctx, token, ref.ID)
	}
	return idUse{several: true, inScope: true}, nil
}

// loggedIn looks for an id in the diary with a subject.
func (k *Keeper) loggedIn(ctx context.Context, token store.HashedToken, subject, id string) (idUse, error) {
	recordID, err := k.state(ctx, moltnet.EntryKey(subject, id))
	return idUse{record: recordID, inScope: recordID != nil && token.Covers(diary.Name, subject)}, err
}

// loggedInScopes looks for an id that several authors have used, in the diaries that a token's scopes
// name. The log cannot list an id's authors, so this takes scopes that are whole keys.
func (k *Keeper) loggedInScopes(ctx context.Context, token store.HashedToken, id string) (idUse, error) {
	found := idUse{several: true}
	for _, s := range token.Scopes {
		if s.Kind != diary.Name {
			continue
		}
		if _, whole := s.Key(); !whole {
			return idUse{several: true, inScope: true}, nil
		}
		use, err := k.loggedIn(ctx, token, s.Prefix, id)
		switch {
		case err != nil:
			return idUse{}, err
		case use.inScope && found.inScope:
			return idUse{several: true, inScope: true}, nil
		case use.inScope:
			found = use
		}
	}
	return found, nil
}

// home returns the diary in which an author's key signs, which is named by that author's first key.
func (k *Keeper) home(ctx context.Context, author string) (schema.History, error) {
	firstKey, err := k.Store.State(ctx, rules.AliasKey(schema.History{Kind: diary.Name, Subject: author}))
	return schema.History{Kind: diary.Name, Subject: cmp.Or(string(firstKey), author)}, err
}

// checkAuthor rejects an action unless the token's scopes cover an author's diary. With no author, any diary will do.
func (k *Keeper) checkAuthor(ctx context.Context, token store.HashedToken, author, action string) error {
	if !token.Scoped || author == "" {
		return access.CheckKind(token, diary.Name, action)
	}
	home, err := k.home(ctx, author)
	if err != nil {
		return err
	}
	return access.CheckHistory(token, home, action)
}
