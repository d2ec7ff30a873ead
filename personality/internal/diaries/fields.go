package diaries

import (
	"encoding/json"
	"slices"

	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/personality/internal/store"
)

// The names of the fields that requests may have.
var (
	// authorFields are those that an entry's author sets.
	authorFields = []string{
		"id", "entryType", "title", "content", "tags", "importance", "publicKey", "creator",
		"contentHash", "contentSignature", "signingNonce",
	}
	// bookkeepingFields are the read-only fields that say where and when MoltNet or a log has stored an entry.
	bookkeepingFields = []string{
		"createdAt", "updatedAt", "diaryId", "createdBy", "lastAccessedAt", "accessCount", "injectionRisk",
		"index", "recordId", "receipt", "logged", "signingRequest",
	}
	// standingFields are the read-only fields that say what has become of an entry since.
	standingFields = []string{"supersededBy", "relations", "erased", "suspect"}
	// entryFields are all that an entry may have.
	entryFields = slices.Concat(authorFields, bookkeepingFields, standingFields)

	// creatorFields are those of an entry's creator. Only the key is used; the others describe its holder.
	creatorFields = []string{"publicKey", "kind", "fingerprint", "identityId", "humanId"}
	// requestFields are those of a [SigningRequest], and the name that the MCP tools give to its id.
	requestFields = []string{"id", "message", "nonce", "signingInput", "expiresAt", "requestId"}
	// statementFields are those that a statement about an entry is written with.
	statementFields = []string{
		"statement", "tags", "importance", "salt", "action", "kind", "subject", "record", "by", "index", "key", "actor", "operator",
	}
)

// whyReadOnly says why a request cannot set a read-only field, and what to do instead.
func whyReadOnly(name string) string {
	switch name {
	case "supersededBy", "relations":
		return "only a signed entry can be superseded, by its owner's statement; log both entries, and send what `pinlog sign supersede` writes"
	case "erased":
		return "only the operator can erase an entry, with `pinlog erase`"
	case "diaryId":
		return "the log keeps one diary for each author's key; leave it out"
	}
	return "it is read-only; leave it out"
}

// isCopy reports whether the form is an entry that was read from a log or from MoltNet, perhaps edited,
// and sent back. Both give these two times with every entry. The read-only fields of a copy ask for nothing.
func (f form) isCopy() bool { return f.sets("createdAt") && f.sets("updatedAt") }

// checkReadOnly rejects a form that sets one of the named read-only fields, unless it is a copy.
func (f form) checkReadOnly(names []string) error {
	if f.isCopy() {
		return nil
	}
	for _, name := range names {
		if f.sets(name) {
			return noEffect(name, whyReadOnly(name))
		}
	}
	return nil
}

// creator returns the fields of the form's creator, which are none if it has no creator.
func (f form) creator() (form, error) {
	if f["creator"].Null() {
		return form{}, nil
	}
	object, err := f["creator"].Object()
	if err != nil {
		return nil, badField("creator: %v", err)
	}
	creator, err := newForm(object, creatorFields)
	if err != nil {
		return nil, badField("creator: %v", err)
	}
	return creator, nil
}

// checkRepeats is for a request that cannot edit a draft. Its form may only repeat what the draft or its
// signing request says. The token must own the draft, or the errors would let it test guesses at the text.
func checkRepeats(token store.HashedToken, stored *store.Draft, f form) error {
	if err := checkOwner(token, stored); err != nil {
		return err
	}
	draft := describeDraft(stored)
	described, err := fieldsOf(draft)
	if err != nil {
		return err
	}
	var request jsonin.Object
	if draft.SigningRequest != nil {
		request, err = fieldsOf(draft.SigningRequest)
		if err != nil {
			return err
		}
	}
	for _, name := range f.names() {
		switch {
		case sameValue(f[name], described.Get(name)):
		case request.Get(name) != nil && sameValue(f[name], request.Get(name)):
		case name == "requestId" && sameValue(f[name], request.Get("id")):
		case f.isCopy() && slices.Contains(bookkeepingFields, name):
		case name == "contentSignature":
			return noEffect(name, whereToSign)
		default:
			return noEffect(name, "this request cannot change the draft, which has another value; leave it out, or PATCH the draft first")
		}
	}
	return nil
}

// fieldsOf returns the fields with which a struct is sent to clients.
func fieldsOf[T any](v *T) (jsonin.Object, error) {
	data, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	return jsonin.Document(data)
}
