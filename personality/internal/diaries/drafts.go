package diaries

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
)

const (
	// requestLife is how long a signing request stands, as in MoltNet.
	requestLife = 5 * time.Minute
	// loggingGrace is how long after its request has expired a draft can still be on its way into
	// the log. A draft that is marked as being logged after that was left so by a crash.
	loggingGrace = time.Minute
)

// createDraft stores a new, open draft that belongs to the token.
func (k *Keeper) createDraft(ctx context.Context, token store.HashedToken, fields form) (Update, error) {
	id, ok := fields["id"].Text()
	if !ok {
		return Update{}, badField("id must be a string; leave it out to get a new one")
	}
	blank := store.Draft{ID: id, Token: token.Name, Apart: token.Scoped, Tags: "[]", Importance: defaultImportance, Created: k.Now().UnixMilli()}
	draft, err := revise(blank, fields, k.Now())
	if err != nil {
		return Update{}, err
	}
	added, err := k.Store.AddDraft(ctx, draft, func(ctx context.Context) (bool, error) {
		if err := k.checkAuthor(ctx, token, draft.Author, fmt.Sprintf("create the draft %q", id)); err != nil {
			return false, err
		}
		logged, err := k.loggedUnder(ctx, token, Reference{ID: id, Author: draft.Author})
		return logged.inScope, err
	})
	if err != nil {
		return Update{}, err
	}
	if !added {
		return Update{}, reject.Errorf(reject.Frozen, "there is already an entry or a draft %q; leave id out to get a new one", id)
	}
	return Update{Entry: describeDraft(draft)}, nil
}

// patchDraft gives a draft the fields of a request, which may be none, and a new signing request.
func (k *Keeper) patchDraft(ctx context.Context, token store.HashedToken, old *store.Draft, fields form) (Update, error) {
	if old.Type != "episodic" && len(fields) > 0 {
		return Update{}, reject.Errorf(reject.Frozen, "only an episodic draft can change; this %s entry waits for its signature. Delete it and create another", old.Type)
	}
	if old.State != store.DraftOpen && k.Now().UnixMilli() <= old.Expires+loggingGrace.Milliseconds() {
		return Update{}, reject.Errorf(reject.Changed, "the draft's signature is being logged")
	}
	// The errors of revise can show the draft's hash, which is for its owner alone.
	if err := checkOwner(token, old); err != nil {
		return Update{}, err
	}
	next, err := revise(*old, fields, k.Now())
	if err != nil {
		return Update{}, err
	}
	if err := k.checkAuthor(ctx, token, next.Author, fmt.Sprintf("change the draft %q", next.ID)); err != nil {
		return Update{}, err
	}
	if err := k.swapDraft(ctx, token, old, next); err != nil {
		return Update{}, err
	}
	return Update{Entry: describeDraft(next)}, nil
}

// RenewSigningRequest replaces a draft's signing request with a new one. The body may be empty.
func (k *Keeper) RenewSigningRequest(ctx context.Context, token store.HashedToken, ref Reference, body []byte) (Update, error) {
	draft, err := k.findRepeatedDraft(ctx, token, ref, body)
	if err != nil {
		return Update{}, err
	}
	return k.patchDraft(ctx, token, draft, nil)
}

// DeleteDraft deletes a draft. A signed entry cannot be deleted. The body may be empty.
func (k *Keeper) DeleteDraft(ctx context.Context, token store.HashedToken, ref Reference, body []byte) error {
	draft, err := k.findRepeatedDraft(ctx, token, ref, body)
	if err != nil {
		return err
	}
	return k.swapDraft(ctx, token, draft, nil)
}

// findRepeatedDraft returns the token's draft that ref names, for a request whose body may only repeat the draft's fields.
func (k *Keeper) findRepeatedDraft(ctx context.Context, token store.HashedToken, ref Reference, body []byte) (*store.Draft, error) {
	fields, err := parseOptionalForm(body, entryFields)
	if err != nil {
		return nil, err
	}
	draft, err := k.findDraft(ctx, token, ref)
	if err != nil {
		return nil, err
	}
	return draft, checkRepeats(token, draft, fields)
}

// Sign completes a signing request with the body's signature, and logs the draft as a signed entry.
func (k *Keeper) Sign(ctx context.Context, token store.HashedToken, requestID string, body []byte) (Update, error) {
	fields, err := parseForm(body, []string{"signature"}, requestFields, entryFields)
	if err != nil {
		return Update{}, err
	}
	draft, err := k.findRequest(ctx, token, requestID)
	switch {
	case err != nil:
		return Update{}, err
	case draft.State == store.DraftLogged:
		return Update{}, reject.Errorf(reject.Completed, "the request has been signed, and the entry %s is logged", draft.ID)
	case k.Now().UnixMilli() > draft.Expires:
		return Update{}, reject.Errorf(reject.Expired, "the request has expired; POST /diary/entries/%s/signing-request gives a new one", draft.ID)
	}

	signature, _ := fields["signature"].Text()
	delete(fields, "signature")
	if err := checkRepeats(token, draft, fields); err != nil {
		return Update{}, err
	}

	// The entry is written out as an author would send it, so that it meets the same parser and rules.
	entry := describeDraft(draft)
	entry.ContentSignature = new(cmp.Or(signature, "none")) // A missing signature is rejected as a bad one.
	entry.SigningNonce = draft.Nonce
	data, err := json.Marshal(entry)
	if err != nil {
		return Update{}, err
	}

	// No edit may come while the draft is being logged, since the signed entry would hide it.
	held := *draft
	held.State = store.DraftBeingLogged
	if err := k.swapDraft(ctx, token, draft, &held); err != nil {
		return Update{}, err
	}
	update, err := k.logEntry(ctx, token, data)
	// A draft that was not open is held by another request, which alone may open it again.
	if draft.State == store.DraftOpen && errors.As(err, new(*record.Fault)) {
		_, _ = k.Store.SwapDraft(ctx, &held, draft) // If this fails, the draft opens after loggingGrace.
	}
	return update, err
}

// findRequest returns the draft that has a signing request, if the token may know of it.
func (k *Keeper) findRequest(ctx context.Context, token store.HashedToken, requestID string) (*store.Draft, error) {
	draft, err := k.Store.DraftByNonce(ctx, requestID)
	if err != nil {
		return nil, err
	}
	if draft != nil && draft.Author != "" {
		if visible, err := k.isVisible(ctx, token, draft); err != nil || visible {
			return draft, err
		}
	}
	return nil, reject.Errorf(reject.NotFound, "there is no such signing request; a change to a draft replaces its request")
}

// checkOwner requires the token that made a draft, or an admin's.
func checkOwner(token store.HashedToken, draft *store.Draft) error {
	if draft.Token != token.Name && !token.Has(store.Admin) {
		return reject.Errorf(reject.Forbidden, "the draft belongs to the token %q", draft.Token)
	}
	return nil
}

// swapDraft replaces a draft, or deletes it if next is nil. Only its owner may do so.
func (k *Keeper) swapDraft(ctx context.Context, token store.HashedToken, old, next *store.Draft) error {
	if err := checkOwner(token, old); err != nil {
		return err
	}
	swapped, err := k.Store.SwapDraft(ctx, old, next)
	if err != nil {
		return err
	}
	if !swapped {
		return reject.Errorf(reject.Changed, "the draft has just been changed or signed; read it again")
	}
	return nil
}
