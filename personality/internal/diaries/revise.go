package diaries

import (
	"cmp"
	"encoding/json"
	"errors"
	"time"

	jsonv2 "github.com/go-json-experiment/json"
	"github.com/google/uuid"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// revise returns an open copy of a draft, with the fields that a request gives and a new signing request.
func revise(draft store.Draft, fields jsonin.Object, now time.Time) (*store.Draft, error) {
	d := describeDraft(&draft)
	if err := setFields(d, fields); err != nil {
		return nil, err
	}
	d.Type = cmp.Or(d.Type, "semantic")
	d.Content = cmp.Or(d.Content, new(""))
	d.ContentHash, d.Creator = "", nil // They were derived from the old fields.
	if err := checkUnsigned(d); err != nil {
		return nil, err
	}

	revised := &store.Draft{
		ID:         draft.ID,
		Token:      draft.Token,
		Author:     d.PublicKey,
		Type:       d.Type,
		Title:      *cmp.Or(d.Title, new("")),
		Content:    *d.Content,
		Tags:       string(jsonin.AppendStrings(nil, d.Tags)),
		Importance: d.Importance,
		Created:    draft.Created,
		Updated:    now.UnixMilli(),
		Expires:    now.Add(requestLife).UnixMilli(),
		Nonce:      uuid.NewString(),
		State:      store.DraftOpen,
	}
	// A draft knows the id that its record will have, so that the commit of that record can empty it.
	described := describeDraft(revised)
	if described.SigningRequest != nil {
		revised.Author = described.PublicKey // This is the key's standard spelling.
		revised.Record = schema.RecordID(diary.Name, revised.Author, described.SigningRequest.SigningInput)
	}
	return revised, nil
}

// setFields copies into d those fields of a request that a draft's owner may set.
func setFields(d *Description, fields jsonin.Object) error {
	targets := map[string]any{
		"entryType": &d.Type, "title": &d.Title, "content": &d.Content, "tags": &d.Tags, "importance": &d.Importance, "publicKey": &d.PublicKey,
	}
	for name, target := range targets {
		value := fields.Get(name)
		if name == "publicKey" && value == nil {
			creator, _ := fields.Get("creator").Object()
			value = creator.Get(name)
		}
		if value == nil {
			continue
		}
		if err := jsonv2.Unmarshal(value, target); err != nil {
			return reject.Errorf(reject.BadText, "%s is not of the right type, or not Unicode", name)
		}
	}
	return nil
}

// checkUnsigned requires that a draft lacks nothing but its signature. It hands the draft
// to the diary kind's parser, so that drafts and signed entries have the same field rules.
func checkUnsigned(d *Description) error {
	data, err := json.Marshal(d)
	if err != nil {
		return err
	}
	file, err := kinds.Diary.Parse(data, record.Options{})
	if err != nil {
		return err
	}
	if fault, ok := errors.AsType[*record.Fault](file.Records[0].Verify()); ok && fault.Code != "unsigned" {
		return fault
	}
	if d.PublicKey == "" && d.Type == "episodic" {
		return nil
	}
	key, err := signing.ParseKey(d.PublicKey)
	if err != nil || key.Algorithm != signing.AlgEd25519 || key.Check() != nil {
		return reject.Errorf(reject.BadField, "publicKey must be the Ed25519 key that is to sign the entry; only an episodic draft may have none")
	}
	return nil
}
