// Package diaries keeps diary entries through their whole life, as MoltNet's API does.
//
// An entry that arrives without a signature is a draft. A draft is a row in the store, outside
// the log, and has a signing request: the bytes that its author must sign within five minutes.
// A draft is in one of three states:
//
//	open          It can be deleted or given a new signing request. An episodic one can be edited.
//	being logged  Its signature has come. If the entry is rejected, the draft is open again.
//	logged        The commit that logged the entry has emptied the draft.
//
// A signed entry is a leaf, and never changes. Its owner can log statements that retag it
// or supersede it, and reading the entry applies those statements.
//
// A request that cannot be carried out returns a [*reject.Error] or a [*record.Fault].
package diaries

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/writer"
)

// A Keeper keeps one log's diaries. It is safe for concurrent use, also beside other replicas:
// a draft is changed only by a compare-and-swap in the store, which is durable when it returns.
type Keeper struct {
	Store     *store.Store
	Sequencer *sequencer.Sequencer
	Writer    *writer.Writer
	Now       func() time.Time
}

// A Reference names an entry or a draft.
type Reference struct {
	ID string
	// Author is a key of the entry's author. It may be empty unless several authors have used the id.
	Author string
	// DraftOnly names the draft with this id, which a signed entry with the same id would otherwise hide.
	DraftOnly bool
}

// A Form is the body of a request, which is one JSON object.
type Form struct {
	data   []byte
	fields jsonin.Object
}

// ParseForm reads the body of a request.
func ParseForm(body []byte) (Form, error) {
	data, err := text.Decode(body)
	if err != nil {
		return Form{}, record.At(-1, err)
	}
	fields, err := jsonin.Document(data)
	if err != nil {
		return Form{}, record.At(-1, err)
	}
	return Form{data: data, fields: fields}, nil
}

// An Update is the result of a request that has changed an entry or a draft.
type Update struct {
	Entry *Description
	// Pending is set if the request has logged a leaf that has no receipt yet.
	Pending bool
}

// Create logs an entry that comes with its signature, and keeps any other as a draft.
// An entry without an id gets a new one.
func (k *Keeper) Create(ctx context.Context, token store.HashedToken, form Form) (Update, error) {
	if form.fields.Get("contentSignature").Null() {
		return k.createDraft(ctx, token, form.fields)
	}
	entry := form.data
	if form.fields.Get("id") == nil {
		entry = bytes.Replace(entry, []byte("{"), fmt.Appendf(nil, `{"id":%q,`, uuid.NewString()), 1)
	}
	return k.logEntry(ctx, token, entry)
}

// Patch changes the fields of a draft. For a signed entry, the form must be its owner's statement, which is logged.
func (k *Keeper) Patch(ctx context.Context, token store.HashedToken, ref Reference, form Form) (Update, error) {
	entry, draft, err := k.find(ctx, ref)
	if err != nil {
		return Update{}, err
	}
	if draft != nil {
		return k.patchDraft(ctx, token, draft, form.fields)
	}
	return k.logStatement(ctx, token, entry, form)
}

// Get returns an entry with the tags and importance that its owner last gave it, or a draft.
func (k *Keeper) Get(ctx context.Context, ref Reference) (*Description, error) {
	return k.get(ctx, ref, k.describeCurrent)
}

// GetAsSigned returns an entry with the tags that were signed, so that its hash can be checked, or a draft.
func (k *Keeper) GetAsSigned(ctx context.Context, ref Reference) (*Description, error) {
	return k.get(ctx, ref, k.describeAsSigned)
}

func (k *Keeper) get(ctx context.Context, ref Reference, describe func(context.Context, *openedLeaf) (*Description, error)) (*Description, error) {
	entry, draft, err := k.find(ctx, ref)
	if err != nil {
		return nil, err
	}
	if draft != nil {
		return describeDraft(draft), nil
	}
	return describe(ctx, entry)
}
