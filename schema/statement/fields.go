package statement

import (
	"crypto/sha256"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
)

// forms has the optional fields that each action needs from an author and from the
// operator; it takes no others. One with a question mark may be left out.
var forms = map[string]struct{ author, operator string }{
	record.Bind:      {"", "key"},
	record.Rotate:    {"key consent last_seq?", "key last_seq?"},
	record.Revoke:    {"index", "index"},
	record.Supersede: {"record by", ""},
	record.Retag:     {"record values changes", ""},
	record.Reattest:  {"record index key consent", ""},
	record.Erase:     {"", "record index"},
	record.Stop:      {"", "actor"},
	record.Resume:    {"", "actor"},
}

const (
	maxActor = 256
	// As for a diary entry's own tags and importance.
	maxTags, maxTag = 20, 128
	maxImportance   = 10
)

// checkFields requires just the fields that a statement's action takes from its signer, with values that make
// sense for it.
func checkFields(h *record.Header) error {
	s := h.Statement
	bad := func(problem string) error {
		return record.Faultf(record.Unusable, "bad-field", "%s %s", h.Place, problem)
	}
	form := forms[s.Action].author
	if s.Operator {
		form = forms[s.Action].operator
	}
	if form == "" && forms[s.Action].operator != "" {
		return bad("can be signed only by the operator")
	}
	if form == "" {
		return bad("is not one that its signer can make")
	}
	var none schema.Hash
	for _, field := range []struct {
		name string
		has  bool
	}{
		{"record", s.Record != none}, {"index", s.Index != nil}, {"key", s.Key != signing.Key{}}, {"consent", s.Consent != nil},
		{"last_seq", s.LastSeq != nil}, {"by", s.By != none}, {"values", s.Values != none}, {"changes", s.Changes != nil}, {"actor", s.Actor != ""},
	} {
		if names := strings.Fields(form); field.has != slices.Contains(names, field.name) && !slices.Contains(names, field.name+"?") {
			return bad("must have these fields, and no others: " + form)
		}
	}

	switching := s.Action == record.Stop || s.Action == record.Resume
	subjectKey, notKey := signing.ParseKey(s.Subject)
	switch {
	case len(s.Nonce) != nonceSize || s.Subject == "" || s.Origin == "":
		return bad("needs an origin, a subject and a nonce of 16 bytes")
	case switching != (s.Kind == record.KindLog), switching && s.Subject != s.Origin, (s.Action == record.Revoke) != (s.Kind == record.KindKey):
		return bad("does not belong in the history that it names")
	case s.Action == record.Revoke && (notKey != nil || subjectKey.String() != s.Subject || !s.Operator && subjectKey != h.Key):
		return bad("must name a key, and be signed by that key or by the operator")
	case s.Key != signing.Key{} && s.Key.Check() != nil:
		return bad("names a key that cannot be used: " + s.Key.Check().Error())
	case s.Action == record.Reattest && !strings.HasPrefix(s.Key.Algorithm, "ml-dsa-"):
		return bad("needs an ML-DSA key")
	case s.Changes != nil && !slices.Contains([]string{"tags", "importance", "importance tags"}, strings.Join(s.Changes, " ")),
		slices.Contains(s.Changes, "importance tags"):
		return bad(`may change "importance", "tags", or both in that order`)
	case len(s.Actor) > maxActor || strings.ContainsFunc(s.Actor, unicode.IsControl):
		return bad("needs an actor of at most 256 bytes of printable text")
	}
	return nil
}

// changes returns the names of the values that are set, in alphabetical order.
func changes(v *record.Values) (names []string) {
	if v.Importance != 0 {
		names = append(names, "importance")
	}
	if v.Tags != nil {
		names = append(names, "tags")
	}
	return names
}

// checkValues requires that a retag's values are within the limits, and are those that it signs. A statement
// may come without them.
func checkValues(h *record.Header, v *record.Values) error {
	if v == nil {
		return nil
	}
	long := func(tag string) bool { return !utf8.ValidString(tag) || utf8.RuneCountInString(tag) > maxTag }
	if v.Importance < 0 || v.Importance > maxImportance || v.Tags != nil && (len(*v.Tags) > maxTags || slices.ContainsFunc(*v.Tags, long)) {
		return record.Faultf(record.Unusable, "limit", "%s: importance is from 1 to 10, and there are at most 20 tags of 128 characters", h.Place)
	}
	if sha256.Sum256(detcbor.Marshal(v)) != h.Statement.Values || !slices.Equal(changes(v), h.Statement.Changes) || len(v.Salt) != nonceSize {
		return record.Faultf(record.Invalid, "hash-mismatch", "%s does not sign these tags, this importance and this salt", h.Place)
	}
	return nil
}
