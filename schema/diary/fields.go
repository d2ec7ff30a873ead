package diary

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
)

// A fieldReader reads one entry's JSON and remembers the first rule that it breaks.
type fieldReader struct {
	object     jsonin.Object
	place      string
	flaw       *record.Fault
	importance []byte // in decimal; nil if it has none
}

// require notes a broken field rule.
func (r *fieldReader) require(ok bool, code, message string) {
	if !ok {
		r.fail(record.Unusable, code, message)
	}
}

func (r *fieldReader) fail(class record.Class, code, message string) {
	if r.flaw == nil {
		r.flaw = record.Faultf(class, code, "%s: %s", r.place, message)
	}
}

// failHash notes text that does not have its hash. The log's own routes give an entry
// with its latest tags, so in one of theirs that has been updated this shows no tampering.
func (r *fieldReader) failHash(p public, body *moltnet.Text) {
	const problem = "its type, title, content and tags do not hash to its contentHash"
	created, _ := r.object.Get("createdAt").Text()
	updated, _ := r.object.Get("updatedAt").Text()
	switch cause := hashCause(p, body); {
	case cause != "":
		r.fail(record.Invalid, "hash-mismatch", problem+": "+cause)
	case r.object.Get("recordId") != nil && created != updated:
		r.fail(record.Unusable, "hash-mismatch", problem+"; if it has been retagged, fetch it with ?signed=true")
	default:
		r.fail(record.Invalid, "hash-mismatch", problem)
	}
}

// entryType reads the type under either of the names that MoltNet has for it.
func (r *fieldReader) entryType() string {
	camel, snake := r.field("entryType"), r.field("entry_type")
	r.require(camel == "" || snake == "" || camel == snake, "bad-type", "entryType and entry_type differ")
	return cmp.Or(camel, snake, "semantic")
}

// text returns "" for null.
func (r *fieldReader) text(name string, v jsonin.Value) string {
	s, ok := v.Text()
	if !ok && !v.Null() || !utf8.ValidString(s) {
		r.require(false, "bad-text", name+" is not a string of Unicode characters")
	}
	return s
}

func (r *fieldReader) field(name string) string { return r.text(name, r.object.Get(name)) }

// readEntry applies the field rules in a fixed order, so that an entry with
// several faults is always refused for the same one.
func readEntry(object jsonin.Object, nonces map[string]string) *entry {
	id, _ := object.Get("id").Text()
	r := &fieldReader{object: object, place: place(id)}
	p := public{ID: id, Type: r.entryType()}
	r.require(slices.Contains(types, p.Type), "bad-type", "entryType must be one of "+strings.Join(types, ", "))
	body := r.body(p.Type)
	p.HashOnly = body == nil
	r.require(isName(id), "bad-field", "id must be 1 to 128 printable characters")

	signature := r.field("contentSignature")
	r.require(signature != "" || p.Type == "episodic", "unsigned", "only signed entries are logged")
	var ok bool
	p.Form, p.Hash, ok = moltnet.ParseHash(r.field("contentHash"))
	r.require(ok || signature == "", "bad-hash", "contentHash is neither a CID (bafkrei…) nor 64 lower-case hexadecimal digits")
	if ok && body != nil {
		if sha256.Sum256(body.Hashed(p.Form)) != p.Hash {
			r.failHash(p, body)
		}
		r.require(p.Form != moltnet.FormJoined || !body.Ambiguous(), "ambiguous",
			"in the joined form, a title may hold no line feed, and a tag may not be empty or hold a comma or line feed")
	}
	r.require(signature != "", "unsigned", "only signed entries are logged")

	p.Signature = decodeSignature(signature)
	p.Nonce = cmp.Or(r.field("signingNonce"), nonces[string(p.Signature)])
	r.require(p.Nonce == "" || isName(p.Nonce), "bad-field", "signingNonce must be 1 to 128 printable characters")
	var err error
	if p.Key, err = authorKey(object); err != nil {
		r.require(false, "bad-signature", err.Error())
	}

	e := newEntry(p, body)
	e.flaw, e.header.Extra = r.flaw, r.importance
	e.listed = object.Get("publicKey").Null()
	e.markIncomplete()
	return e
}

// body returns nil if the entry comes with none of its text.
func (r *fieldReader) body(entryType string) *moltnet.Text {
	e := &moltnet.Text{Type: entryType, Title: r.field("title"), Content: r.field("content")}
	tags := r.object.Get("tags")
	r.require(tags.IsArray() || tags.Null(), "bad-text", "tags is not an array")
	for v := range tags.Elements() {
		r.require(!v.Null(), "bad-text", "a tag is null")
		e.Tags = append(e.Tags, r.text("a tag", v))
		if len(e.Tags) > maxTags {
			break
		}
	}
	if v := r.object.Get("importance"); !v.Null() && r.flaw == nil {
		// It is unsigned, so a wrong one says nothing of tampering.
		if n, err := strconv.ParseFloat(strings.Trim(string(v), `"`), 64); err != nil || n < 1 || n > 10 || n != float64(int(n)) {
			r.flaw = record.Faultf(record.Unusable, "limit", "%s: importance must be a whole number from 1 to 10", r.place)
		} else {
			r.importance = strconv.AppendInt(nil, int64(n), 10)
		}
	}
	if r.object.Get("content").Null() && e.Title == "" && len(e.Tags) == 0 {
		return nil
	}
	length := utf8.RuneCountInString
	r.require(e.Content != "" && length(e.Content) <= maxContent, "limit", "content must have 1 to 100,000 characters")
	r.require(length(e.Title) <= maxTitle, "limit", "a title may have at most 255 characters")
	r.require(len(e.Tags) <= maxTags, "limit", "an entry may have at most 20 tags")
	for _, tag := range e.Tags {
		r.require(length(tag) <= maxTag, "limit", "a tag may have at most 128 characters")
	}
	return e
}

// decodeSignature takes base64 with or without padding, as MoltNet does, and returns nil for anything else.
func decodeSignature(s string) []byte {
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "="))
	if err != nil {
		return nil
	}
	return raw
}

// authorKey finds the key at publicKey or at creator.publicKey. If both are
// there they must agree, or a reader of the one would credit the other's work.
func authorKey(object jsonin.Object) (signing.Key, error) {
	flat, nested, err := keyTexts(object)
	if err != nil {
		return signing.Key{}, err
	}
	if flat == "" && nested == "" {
		return signing.Key{}, errNoKey
	}
	key, err := signing.ParseKey(cmp.Or(flat, nested))
	if err == nil && key.Algorithm != signing.AlgEd25519 {
		return signing.Key{}, errNoKey
	}
	if other, _ := signing.ParseKey(cmp.Or(nested, flat)); err == nil && other != key {
		return signing.Key{}, errTwoKeys
	}
	return key, err
}

func keyTexts(object jsonin.Object) (flat, nested string, err error) {
	var creator jsonin.Object
	if v := object.Get("creator"); !v.Null() {
		creator, err = v.Object()
	}
	flat, _ = object.Get("publicKey").Text()
	nested, _ = creator.Get("publicKey").Text()
	return flat, nested, err
}
