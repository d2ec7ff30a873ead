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
// A request's body is JSON, whose fields may be spelled in camel case or in snake case. A request that
// cannot be carried out, or has a field that cannot have its effect, returns a [*reject.Error] or a [*record.Fault].
package diaries

import (
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/personality/internal/access"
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

// An Update is the result of a request that has changed an entry or a draft.
type Update struct {
	Entry *Description
	// Pending is set if the request has logged a leaf that has no receipt yet.
	Pending bool
}

// Create logs an entry that comes with its signature, and keeps any other as a draft.
// An entry without an id gets a new one. The body may also be a list of signed entries with ids.
func (k *Keeper) Create(ctx context.Context, token store.HashedToken, body []byte) (Update, error) {
	entry, list, err := parseCreation(body)
	if err != nil {
		return Update{}, err
	}
	if list != nil {
		return k.logList(ctx, token, list)
	}
	if entry["id"].Null() {
		entry["id"] = jsonin.AppendString(nil, uuid.NewString())
	}
	if entry["contentSignature"].Null() {
		return k.createDraft(ctx, token, entry)
	}
	if err := prepareSigned(entry); err != nil {
		return Update{}, err
	}
	return k.logEntry(ctx, token, entry.appendJSON(nil))
}

// Patch changes the fields of a draft. For a signed entry, the body must be its owner's statement, which is logged.
func (k *Keeper) Patch(ctx context.Context, token store.HashedToken, ref Reference, body []byte) (Update, error) {
	object, err := jsonin.Document(body)
	if err != nil {
		return Update{}, record.At(-1, err)
	}
	entry, draft, err := k.findInScope(ctx, token, ref, "change")
	if err != nil {
		return Update{}, err
	}
	if draft == nil {
		return k.logStatement(ctx, token, entry, object)
	}
	fields, err := readDraftPatch(draft, object)
	if err != nil {
		return Update{}, err
	}
	return k.patchDraft(ctx, token, draft, fields)
}

// Get returns an entry with the tags and importance that its owner last gave it, or a draft.
func (k *Keeper) Get(ctx context.Context, token store.HashedToken, ref Reference) (*Description, error) {
	return k.get(ctx, token, ref, k.describeCurrent)
}

// GetAsSigned returns an entry with the tags that were signed, so that its hash can be checked, or a draft.
func (k *Keeper) GetAsSigned(ctx context.Context, token store.HashedToken, ref Reference) (*Description, error) {
	return k.get(ctx, token, ref, k.describeAsSigned)
}

// A describer describes a signed entry, with as much of its content as a token may read.
type describer func(context.Context, store.HashedToken, *openedLeaf) (*Description, error)

// get rejects a token that may not read the text of the entry or the draft.
func (k *Keeper) get(ctx context.Context, token store.HashedToken, ref Reference, describe describer) (*Description, error) {
	entry, draft, err := k.findInScope(ctx, token, ref, "read")
	if err != nil {
		return nil, err
	}
	if draft != nil {
		if draft.Token != token.Name && !token.Has(store.ReadContent) {
			return nil, access.NotOwn(token, fmt.Sprintf("read the draft %q", draft.ID))
		}
		return describeDraft(draft), nil
	}
	if _, err := access.Read(ctx, k.Store, token, entry.Entry, entry.record.Header()); err != nil {
		return nil, err
	}
	return describe(ctx, token, entry)
}
