package diaries

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// An openedLeaf is a leaf with its record, which is a diary entry or a statement about one.
type openedLeaf struct {
	rules.Entry
	record record.Record
}

// state returns a value of the diary kind's rule state, or nil.
func (k *Keeper) state(ctx context.Context, key string) ([]byte, error) {
	return k.Store.State(ctx, rules.StateKey(diary.Name, key))
}

// find returns either the signed entry or the draft that ref names for a token. If there are both, the entry comes first,
// unless it is outside the token's scopes. Without a draft it returns even such an entry, whose leaf is public.
func (k *Keeper) find(ctx context.Context, token store.HashedToken, ref Reference) (*openedLeaf, *store.Draft, error) {
	draft, err := k.visibleDraft(ctx, token, ref)
	if err != nil {
		return nil, nil, err
	}
	unsigned := draft != nil && draft.State != store.DraftLogged
	switch {
	case ref.DraftOnly && unsigned:
		return nil, draft, nil
	case ref.DraftOnly && ref.Author != "":
		return nil, nil, reject.Errorf(reject.NotFound, "that author has no draft %.128q", ref.ID)
	case ref.DraftOnly:
		return nil, nil, reject.Errorf(reject.NotFound, "there is no draft %.128q", ref.ID)
	}

	logged, err := k.loggedUnder(ctx, token, ref)
	if err != nil {
		return nil, nil, err
	}
	switch {
	case unsigned && !logged.inScope:
		return nil, draft, nil
	case logged.several:
		return nil, nil, reject.Errorf(reject.SharedID, "several authors have an entry %.128q; name one's key with ?author=, or ask for a draft with ?draft=true", ref.ID)
	case logged.record != nil:
		entry, err := k.openByID(ctx, logged.record)
		return entry, nil, err
	case draft != nil: // It has been logged, and knows as which record.
		entry, err := k.openByID(ctx, draft.Record[:])
		return entry, nil, err
	}
	return nil, nil, reject.Errorf(reject.NotFound, "there is no entry %.128q", ref.ID)
}

// findInScope is find for a request that needs the scope of the entry's diary. The verb says what the request does.
func (k *Keeper) findInScope(ctx context.Context, token store.HashedToken, ref Reference, verb string) (*openedLeaf, *store.Draft, error) {
	entry, draft, err := k.find(ctx, token, ref)
	action := fmt.Sprintf("%s the entry %.128q", verb, ref.ID)
	switch {
	case entry != nil:
		err = access.CheckHistory(token, entry.Leaf.History(), action)
	case ref.Author != "" && reject.Is(err, reject.NotFound):
		err = cmp.Or(k.checkAuthor(ctx, token, ref.Author, action), err)
	}
	return entry, draft, err
}

// findDraft returns the draft that ref names, and rejects a reference to a signed entry.
func (k *Keeper) findDraft(ctx context.Context, token store.HashedToken, ref Reference) (*store.Draft, error) {
	_, draft, err := k.findInScope(ctx, token, ref, "change")
	if err != nil {
		return nil, err
	}
	if draft == nil {
		return nil, reject.Errorf(reject.Frozen, "the entry is signed and logged; supersede it, or have the operator erase its content. "+
			"If you mean a draft with the same id, add ?draft=true")
	}
	return draft, nil
}

// openByID returns the leaf of a record whose id has been read from the store. The store can be a
// moment ahead of this process's view, so it brings the view up to date before it gives up.
func (k *Keeper) openByID(ctx context.Context, id []byte) (*openedLeaf, error) {
	var recordID schema.Hash
	copy(recordID[:], id)
	v, err := k.Sequencer.Latest(ctx)
	if err != nil {
		return nil, err
	}
	e, err := v.ByID(ctx, recordID)
	if errors.Is(err, fs.ErrNotExist) {
		v, err = k.Sequencer.Sync(ctx)
		if err != nil {
			return nil, err
		}
		e, err = v.ByID(ctx, recordID)
	}
	if err != nil {
		return nil, err
	}
	rec, err := kinds.Open(e.Leaf)
	if err != nil {
		return nil, err
	}
	return &openedLeaf{Entry: e, record: rec}, nil
}
