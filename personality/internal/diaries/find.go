package diaries

import (
	"cmp"
	"context"
	"errors"
	"io/fs"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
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

// find returns either the signed entry or the draft that ref names. If there are both, the entry comes first.
func (k *Keeper) find(ctx context.Context, ref Reference) (*openedLeaf, *store.Draft, error) {
	if ref.DraftOnly {
		draft, err := k.unloggedDraft(ctx, ref)
		return nil, draft, err
	}
	subject, err := k.subject(ctx, ref.ID, ref.Author)
	if err != nil {
		return nil, nil, err
	}
	recordID, err := k.state(ctx, moltnet.EntryKey(subject, ref.ID))
	if err != nil {
		return nil, nil, err
	}
	draft, err := k.Store.Draft(ctx, ref.ID)
	if err != nil {
		return nil, nil, err
	}
	if draft != nil && ref.Author != "" && ref.Author != draft.Author {
		draft = nil // It is another author's.
	}
	unsigned := draft != nil && draft.State != store.DraftLogged

	switch {
	case recordID != nil && unsigned && ref.Author == "" && draft.Author != subject:
		return nil, nil, sharedID(ref.ID)
	case recordID != nil:
		entry, err := k.openByID(ctx, recordID)
		return entry, nil, err
	case unsigned:
		return nil, draft, nil
	case draft != nil: // It has been logged, and knows as which record.
		entry, err := k.openByID(ctx, draft.Record[:])
		return entry, nil, err
	}
	return nil, nil, reject.Errorf(reject.NotFound, "there is no entry %.128q", ref.ID)
}

// unloggedDraft returns the draft that ref names, unless it has been logged. It does not look for a signed entry.
func (k *Keeper) unloggedDraft(ctx context.Context, ref Reference) (*store.Draft, error) {
	draft, err := k.Store.Draft(ctx, ref.ID)
	if err != nil {
		return nil, err
	}
	if draft == nil || draft.State == store.DraftLogged {
		return nil, reject.Errorf(reject.NotFound, "there is no draft %.128q", ref.ID)
	}
	if ref.Author != "" && ref.Author != draft.Author {
		return nil, reject.Errorf(reject.NotFound, "that author has no draft %.128q", ref.ID)
	}
	return draft, nil
}

// findDraft returns the draft that ref names, and rejects a reference to a signed entry.
func (k *Keeper) findDraft(ctx context.Context, ref Reference) (*store.Draft, error) {
	_, draft, err := k.find(ctx, ref)
	if err != nil {
		return nil, err
	}
	if draft == nil {
		return nil, reject.Errorf(reject.Frozen, "the entry is signed and logged; supersede it, or have the operator erase its content")
	}
	return draft, nil
}

func sharedID(id string) error {
	return reject.Errorf(reject.SharedID, "several authors have an entry %.128q; name one's key with ?author=, or ask for the draft with ?draft=true", id)
}

// subject returns the subject of the diary in which to look for an entry id. That is the first
// key of the given author or, if author is empty, of the only author who has used the id.
func (k *Keeper) subject(ctx context.Context, id, author string) (string, error) {
	if author != "" {
		firstKey, err := k.Store.State(ctx, rules.AliasKey(schema.History{Kind: diary.Name, Subject: author}))
		return cmp.Or(string(firstKey), author), err
	}
	onlyAuthor, err := k.state(ctx, moltnet.AuthorKey(id))
	if onlyAuthor != nil && len(onlyAuthor) == 0 {
		return "", sharedID(id)
	}
	return string(onlyAuthor), err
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
