package diaries

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"time"

	jsonv2 "github.com/go-json-experiment/json"
	"github.com/google/uuid"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/personality/internal/reject"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// whereToSign is why a draft cannot be given a contentSignature.
const whereToSign = `a draft is signed by posting {"signature": …} to /crypto/signing-requests/{id}/sign`

// readDraftPatch returns the fields of a change to a draft. It rejects those that cannot be carried out, even in a copy.
func readDraftPatch(draft *store.Draft, object jsonin.Object) (form, error) {
	if object.Get("statement") != nil {
		return nil, noEffect("statement", "it can change only a signed entry, and this is a draft; send the draft's new fields")
	}
	fields, err := newForm(object, entryFields)
	if err != nil {
		return nil, err
	}
	id, _ := fields["id"].Text()
	if !fields["id"].Null() && id != draft.ID {
		return nil, noEffect("id", "a draft's id cannot change; create another draft, and delete this one")
	}
	if fields.sets("contentSignature") {
		return nil, noEffect("contentSignature", whereToSign)
	}
	for _, name := range []string{"supersededBy", "erased", "suspect"} {
		if fields.sets(name) {
			return nil, noEffect(name, whyReadOnly(name))
		}
	}
	return fields, nil
}

// revise returns an open copy of a draft, with the fields that a request gives and a new signing request.
func revise(draft store.Draft, fields form, now time.Time) (*store.Draft, error) {
	if err := fields.checkReadOnly(slices.Concat(standingFields, bookkeepingFields)); err != nil {
		return nil, err
	}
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
	if err := checkDerived(d, fields); err != nil {
		return nil, err
	}

	revised := &store.Draft{
		ID:         draft.ID,
		Token:      draft.Token,
		Apart:      draft.Apart,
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
func setFields(d *Description, fields form) error {
	key, err := draftKey(fields)
	if err != nil {
		return err
	}
	importance := fields["importance"]
	if n, ok := importance.Uint(); ok { // 5.0 is 5
		importance = strconv.AppendUint(nil, n, 10)
	}
	for _, field := range []struct {
		name   string
		value  jsonin.Value
		target any
	}{
		{"entryType", fields["entryType"], &d.Type},
		{"title", fields["title"], &d.Title},
		{"content", fields["content"], &d.Content},
		{"tags", fields["tags"], &d.Tags},
		{"importance", importance, &d.Importance},
		{"publicKey", key, &d.PublicKey},
	} {
		if field.value == nil {
			continue
		}
		if err := jsonv2.Unmarshal(field.value, field.target); err != nil {
			return reject.Errorf(reject.BadText, "%s is not of the right type, or not Unicode", field.name)
		}
	}
	return nil
}

// draftKey returns the key that a request gives as publicKey or as creator.publicKey, or nil.
// The two must agree, except in a copy, whose creator is read-only beside a publicKey.
func draftKey(fields form) (jsonin.Value, error) {
	creator, err := fields.creator()
	if err != nil {
		return nil, err
	}
	flat, nested := fields["publicKey"], creator["publicKey"]
	switch {
	case flat == nil && nested == nil && len(creator) > 0 && !fields.isCopy():
		return nil, noEffect("creator", "the log knows an author only by a key; give publicKey")
	case flat == nil:
		return nested, nil
	case nested.Null() || fields.isCopy() || sameKey(flat, nested):
		return flat, nil
	}
	return nil, badField("publicKey and creator.publicKey differ; send only one")
}

// sameKey reports whether two JSON values are spellings of one public key.
func sameKey(a, b jsonin.Value) bool {
	textA, _ := a.Text()
	textB, _ := b.Text()
	keyA, errA := signing.ParseKey(textA)
	keyB, errB := signing.ParseKey(textB)
	return errA == nil && errB == nil && keyA == keyB
}

// checkDerived checks a request's word on what the log itself works out for the revised draft d, which
// is its nonce and its hash. In a copy they are read-only, since they date from before it was edited.
func checkDerived(d *Description, fields form) error {
	if fields.isCopy() {
		return nil
	}
	if fields.sets("signingNonce") {
		return noEffect("signingNonce", "the log chooses a draft's nonce; leave it out, or send the contentSignature that covers it")
	}
	if !fields.sets("contentHash") {
		return nil
	}
	given, _ := fields["contentHash"].Text()
	spelling, hash, ok := moltnet.ParseHash(given)
	text := moltnet.Text{Type: d.Type, Title: *cmp.Or(d.Title, new("")), Content: *d.Content, Tags: d.Tags}
	if !ok || hash != sha256.Sum256(text.Hashed(spelling)) {
		return noEffect("contentHash", "the log computes a draft's hash, and this draft's is "+text.CID()+"; leave it out")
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
