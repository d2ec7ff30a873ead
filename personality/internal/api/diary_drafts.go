package api

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	jsonv2 "github.com/go-json-experiment/json"
	"github.com/google/uuid"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// requestLife is how long a signing request stands, as in MoltNet.
const requestLife = 5 * time.Minute

type signingRequest struct {
	ID           string    `json:"id"`
	Message      string    `json:"message"`
	Nonce        string    `json:"nonce"`
	SigningInput []byte    `json:"signingInput"`
	ExpiresAt    time.Time `json:"expiresAt"`
}

func draftText(d *store.Draft) moltnet.Text {
	t := moltnet.Text{Type: d.Type, Title: d.Title, Content: d.Content}
	_ = json.Unmarshal([]byte(d.Tags), &t.Tags) // if it was damaged, the hash says so to whoever signs
	return t
}

func describeDraft(d *store.Draft) *diaryEntry {
	text := draftText(d)
	e := &diaryEntry{
		ID: d.ID, Type: d.Type, Importance: d.Importance, CreatedAt: time.UnixMilli(d.Created).UTC(), UpdatedAt: time.UnixMilli(d.Updated).UTC(),
		ContentHash: moltnet.Spell(moltnet.FormCID, sha256.Sum256(text.Hashed(moltnet.FormCID))),
	}
	e.setText(text)
	if key, err := signing.ParseKey(d.Author); err == nil {
		e.setAuthor(key)
		e.SigningRequest = &signingRequest{d.Nonce, e.ContentHash, d.Nonce, moltnet.SigningBytes(e.ContentHash, d.Nonce), time.UnixMilli(d.Expires).UTC()}
	}
	return e
}

// revise returns a draft with the fields that a request gives, and a new signing request.
func (s *server) revise(d store.Draft, fields jsonin.Object) (*store.Draft, error) {
	e := describeDraft(&d)
	for name, target := range map[string]any{
		"entryType": &e.Type, "title": &e.Title, "content": &e.Content, "tags": &e.Tags, "importance": &e.Importance, "publicKey": &e.PublicKey,
	} {
		v := fields.Get(name)
		if name == "publicKey" && v == nil {
			nested, _ := fields.Get("creator").Object()
			v = nested.Get(name)
		}
		if v != nil && jsonv2.Unmarshal(v, target) != nil {
			return nil, problemf(http.StatusUnprocessableEntity, "bad-text", "%s is not of the right type, or not Unicode", name)
		}
	}
	e.Type, e.Content, e.ContentHash, e.Creator = cmp.Or(e.Type, "semantic"), cmp.Or(e.Content, new("")), "", nil
	if err := checkUnsigned(e); err != nil {
		return nil, err
	}

	now := s.Now()
	d.Type, d.Title, d.Content, d.Importance = e.Type, *cmp.Or(e.Title, new("")), *e.Content, e.Importance
	d.Tags, d.Author = string(jsonin.AppendStrings(nil, e.Tags)), e.PublicKey
	d.Updated, d.Expires, d.Nonce, d.State = now.UnixMilli(), now.Add(requestLife).UnixMilli(), uuid.NewString(), store.DraftOpen
	d.Record = schema.Hash{}
	if revised := describeDraft(&d); revised.SigningRequest != nil {
		d.Author = revised.PublicKey
		d.Record = schema.RecordID(diary.Name, d.Author, revised.SigningRequest.SigningInput)
	}
	return &d, nil
}

// checkUnsigned applies the kind's own field rules, which leave nothing to object to but the missing signature.
func checkUnsigned(e *diaryEntry) error {
	data, err := json.Marshal(e)
	if err != nil {
		return err
	}
	file, err := kinds.Diary.Parse(data, record.Options{})
	if err != nil {
		return err
	}
	if fault, _ := errors.AsType[*record.Fault](file.Records[0].Verify()); fault != nil && fault.Code != "unsigned" {
		return fault
	}
	if e.PublicKey == "" && e.Type == "episodic" {
		return nil
	}
	if key, err := signing.ParseKey(e.PublicKey); err != nil || key.Algorithm != signing.AlgEd25519 || key.Check() != nil {
		return problemf(http.StatusUnprocessableEntity, "bad-field", "publicKey must be the Ed25519 key that is to sign the entry; only an episodic draft may have none")
	}
	return nil
}

func (s *server) createDraft(w http.ResponseWriter, r *http.Request, token store.Token, fields jsonin.Object) error {
	id, given := fields.Get("id").Text()
	if !given {
		id = uuid.NewString()
	}
	d, err := s.revise(store.Draft{ID: id, Token: token.Name, Tags: "[]", Importance: defaultImportance, Created: s.Now().UnixMilli()}, fields)
	if err != nil {
		return err
	}
	taken := problemf(http.StatusConflict, "frozen", "there is already an entry or a draft %q; leave id out to get a new one", id)
	key := moltnet.AuthorKey(id)
	if d.Author != "" { // an id is unique only within an author
		subject, err := s.diarySubject(r.Context(), id, d.Author)
		if key = moltnet.EntryKey(subject, id); err != nil {
			return err
		}
	}
	if used, err := s.diaryState(r.Context(), key); err != nil || used != nil {
		return cmp.Or(err, error(taken))
	}
	if added, err := s.Store.SwapDraft(r.Context(), nil, d); err != nil || !added {
		return cmp.Or(err, error(taken))
	}
	return writeJSON(w, http.StatusCreated, describeDraft(d))
}

// swapDraft changes a draft on behalf of the token that made it, or an admin's.
func (s *server) swapDraft(r *http.Request, token store.Token, old, next *store.Draft) error {
	if old.Token != token.Name && token.Rights&store.Admin == 0 {
		return problemf(http.StatusForbidden, "forbidden", "the draft belongs to the token %q", old.Token)
	}
	swapped, err := s.Store.SwapDraft(r.Context(), old, next)
	if err == nil && !swapped {
		return problemf(http.StatusConflict, "changed", "the draft has just been changed or signed; read it again")
	}
	return err
}

func (s *server) patchDraft(w http.ResponseWriter, r *http.Request, token store.Token, old *store.Draft, fields jsonin.Object) error {
	if old.Type != "episodic" && len(fields) > 0 {
		return problemf(http.StatusConflict, "frozen", "only an episodic draft can change; this %s entry waits for its signature. Delete it and create another", old.Type)
	}
	// A request that has expired is not being logged, whatever a crash has left in its state.
	if old.State != store.DraftOpen && s.Now().UnixMilli() <= old.Expires+time.Minute.Milliseconds() {
		return problemf(http.StatusConflict, "changed", "the draft's signature is being logged")
	}
	next, err := s.revise(*old, fields)
	if err == nil {
		err = s.swapDraft(r, token, old, next)
	}
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, describeDraft(next))
}

// onDraft runs a write to the draft that the path names.
func (s *server) onDraft(r *http.Request, write func(store.Token, *store.Draft) error) error {
	return s.admit(r, func(token store.Token, _ *charge) error {
		_, draft, err := s.findDiaryEntry(r)
		if err != nil {
			return err
		} else if draft == nil {
			return problemf(http.StatusConflict, "frozen", "the entry is signed and logged; supersede it, or have the operator erase its content")
		}
		return write(token, draft)
	})
}

func (s *server) renewSigningRequest(w http.ResponseWriter, r *http.Request) error {
	return s.onDraft(r, func(token store.Token, d *store.Draft) error { return s.patchDraft(w, r, token, d, nil) })
}

func (s *server) deleteDraft(w http.ResponseWriter, r *http.Request) error {
	return s.onDraft(r, func(token store.Token, d *store.Draft) error {
		if err := s.swapDraft(r, token, d, nil); err != nil {
			return err
		}
		w.WriteHeader(http.StatusNoContent)
		return nil
	})
}

// dropShadowed deletes the draft of an entry that was logged under another nonce, and so did not close it.
func (s *server) dropShadowed(ctx context.Context, index uint64) error {
	e, err := s.Sequencer.View().Leaf(ctx, index)
	if err != nil || e.Leaf.Kind != diary.Name {
		return err
	}
	rec, err := kinds.Open(e.Leaf)
	if err != nil {
		return err
	}
	var entry diaryEntry
	if err := json.Unmarshal(rec.JSON(false), &entry); err != nil {
		return err
	}
	d, err := s.Store.Draft(ctx, entry.ID)
	if d != nil && d.State != store.DraftLogged && d.Author == rec.Header().Key.String() {
		_, err = s.Store.SwapDraft(ctx, d, nil)
	}
	return err
}

// signDraft is the second step: the signature comes, and the entry is logged.
func (s *server) signDraft(w http.ResponseWriter, r *http.Request) error {
	return s.withFields(r, func(token store.Token, _ []byte, fields jsonin.Object) error {
		d, err := s.Store.DraftByNonce(r.Context(), r.PathValue("id"))
		switch {
		case err != nil:
			return err
		case d == nil || d.Author == "":
			return problemf(http.StatusNotFound, "not-found", "there is no such signing request; a change to a draft replaces its request")
		case d.State == store.DraftLogged:
			return problemf(http.StatusConflict, "completed", "the request has been signed, and the entry %s is logged", d.ID)
		case s.Now().UnixMilli() > d.Expires:
			return problemf(http.StatusConflict, "expired", "the request has expired; POST /diary/entries/%s/signing-request gives a new one", d.ID)
		}
		e := describeDraft(d)
		signature, _ := fields.Get("signature").Text()
		e.ContentSignature, e.SigningNonce = new(cmp.Or(signature, "none")), d.Nonce
		body, err := json.Marshal(e)
		if err != nil {
			return err
		}
		// While it is being logged no change may come, or that would be hidden behind the signed entry.
		held := *d
		held.State = store.DraftBeingLogged
		if err := s.swapDraft(r, token, d, &held); err != nil {
			return err
		}
		err = s.logDiaryEntry(w, r, token, body, http.StatusOK)
		if d.State == store.DraftOpen && errors.As(err, new(*record.Fault)) { // or another request holds it
			open := held
			open.State = store.DraftOpen
			_, _ = s.Store.SwapDraft(r.Context(), &held, &open) // if this fails, it opens when the request expires
		}
		return err
	})
}
