package ledger

import (
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/core/jsonrecord"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
)

var bindingFields = []string{"boundDid", "validationResult", "alsoKnownAsVerified", "keyMatchVerified", "verifiedKeyRef", "credentialResult", "didMethod"}

// sent is the fields that go to the log. The others are unsigned.
var sent = append([]string{
	"subjectId", "sequenceNumber", "entryType", "actorId", "actorRole", "occurredAt", "tenancyId", "actorType", "causedByEntryId",
	"metadata", "supplementJson", "domainData", "domainContent", "previousKeyRef", "newKeyRef", "reason", "effectiveSince",
	"digest", "agentSignature", "agentPublicKey",
}, bindingFields...)

// known adds the key's reference, which is checked, and the fields in which CaseHub keeps its books.
var known = append([]string{"agentKeyRef", "id", "traceId"}, sent...)

func (format) Parse(data []byte, opts record.Options) (*record.File, error) {
	return jsonrecord.Read(data, opts, known, read)
}

// read makes the record of one JSON object. Of the layouts that its canonical bytes could have, it takes the
// one that fits the digest or, if there is no digest, the signature.
func read(f *jsonrecord.Fields) record.Record {
	key, signature := readSigner(f)
	content, labelled := domainContent(f)
	hashed := !f.Get("digest").Null()
	var e *entry
	for _, canonical := range layouts(f, content) {
		candidate, err := fromCanonical(canonical, key, signature)
		f.Fail(err)
		if hashed && candidate.public.Digest != f.Hash("digest", "") {
			candidate.flaw = record.Faultf(record.Invalid, "hash-mismatch", "%s: its fields do not hash to its digest", candidate.name())
		}
		if e == nil || (e.flaw != nil && candidate.flaw == nil) || !hashed && e.Verify() != nil {
			e = candidate
		}
	}
	f.Require(labelled == "" || labelled == e.public.Type,
		"it has the fields of a "+labelled+", but not its entry type, actor type and role, or not the actor's own subject")
	if ref := f.Text("agentKeyRef"); e.flaw == nil && ref != "" && (!e.public.signed() || ref != key.Ref()) {
		e.flaw = record.Faultf(record.Invalid, "bad-field", "%s: agentKeyRef is not that of agentPublicKey", e.name())
	}

	if !plainlyLabelled(f, string(e.content[1:])) {
		f.File.Loose++
		f.File.LoosePart = "text that the signed bytes do not tie to one of metadata, supplementJson, domainData and domainContent"
	}

	var members []string
	for _, name := range sent {
		if v := f.Get(name); !v.Null() {
			members = append(members, `"`+name+`":`+string(v))
		}
	}
	line := jsontext.Value("{" + strings.Join(members, ",") + "}")
	f.Fail(line.Compact())
	e.line = line
	return e
}

// plainlyLabelled reports whether an entry's last fields are labelled as its canonical bytes would
// plainly be read: in the ten-field form, with JSON where CaseHub has JSON, and none in the domain
// content. Text that has been moved from one of those fields to another gives the same bytes.
func plainlyLabelled(f *jsonrecord.Fields, canonical string) bool {
	metadata, supplement, content := f.Text("metadata"), f.Text("supplementJson"), f.Text("domainContent")
	parts := strings.SplitN(canonical, "|", atTail+1)
	if len(parts) <= atTail {
		return true
	}
	if nineFields := metadata == "" && parts[atTail] != "" && parts[atTail][0] != '|'; nineFields {
		return false
	}
	for _, text := range []string{metadata, supplement} {
		if text != "" && (text[0] != '{' || !jsontext.Value(text).IsValid()) {
			return false
		}
	}
	return !strings.HasPrefix(content, "{") && !strings.HasPrefix(content, "|")
}

// readSigner returns an entry's key and signature, which are both empty if it is unsigned.
func readSigner(f *jsonrecord.Fields) (key signing.Key, signature []byte) {
	der, signature := f.Base64("agentPublicKey"), f.Base64("agentSignature")
	if len(der) == 0 && len(signature) == 0 {
		return key, nil
	}
	f.Require(len(der) > 0 && len(signature) > 0, "agentSignature and agentPublicKey must come together")
	key, ok := signing.ParseSPKI(der)
	f.Require(ok, "agentPublicKey is not an X.509 SubjectPublicKeyInfo of an Ed25519, ECDSA or ML-DSA key")
	return key, signature
}

// layouts returns the canonical bytes with ten fields and, if those can hold all of the entry, with nine.
func layouts(f *jsonrecord.Fields, content string) []string {
	part := func(name string) string {
		s := f.Text(name)
		if strings.Contains(s, "|") {
			f.Fail(record.Faultf(record.Unusable, "ambiguous", "%s holds a pipe, so another entry would have the same bytes", name))
		}
		return s
	}
	seq := string(f.Get("sequenceNumber"))
	f.Require(!strings.Contains(seq, "|"), "sequenceNumber must be a number")
	nine := strings.Join([]string{
		part("subjectId"), seq, part("entryType"), part("actorId"), part("actorRole"),
		instant(f.Time("occurredAt").Truncate(time.Millisecond)), part("tenancyId"), part("actorType"), part("causedByEntryId"),
	}, "|")
	data, err := jackson(f.Get("domainData"))
	f.Fail(err)
	tail := ""
	for _, s := range []string{f.Text("supplementJson"), data, content} {
		if s != "" {
			tail += "|" + s
		}
	}
	metadata := f.Text("metadata")
	if ten := nine + "|" + metadata + tail; metadata != "" || data != "" {
		return []string{ten}
	}
	return []string{nine + "|" + tail, nine + tail}
}

// domainContent returns the text that an entry's subclass adds, and which subclass its fields are of, if they say.
func domainContent(f *jsonrecord.Fields) (content, labelled string) {
	has := func(name string) bool { return !f.Get(name).Null() }
	content = f.Text("domainContent")
	var parts []string
	if slices.ContainsFunc([]string{"reason", "previousKeyRef", "newKeyRef", "effectiveSince"}, has) {
		labelled = rotation
		parts = []string{f.Text("previousKeyRef"), f.Text("newKeyRef"), f.Text("reason"), instant(f.Time("effectiveSince"))}
	}
	if slices.ContainsFunc(bindingFields, has) {
		f.Require(labelled == "", "it has the fields of both a rotation and a binding")
		labelled = binding
		for _, name := range bindingFields {
			if !strings.HasSuffix(name, "Verified") {
				parts = append(parts, f.Text(name))
			} else if v := string(f.Get(name)); v == "true" {
				parts = append(parts, v)
			} else {
				f.Require(v == "false" || !has(name), name+" must be true or false")
				parts = append(parts, "false")
			}
		}
	}
	if labelled == "" {
		return content, ""
	}
	f.Require(content == "", "a "+labelled+" has no domainContent")
	f.Require(!strings.Contains(strings.Join(parts, ""), "|"), "the fields of a "+labelled+" may hold no pipe")
	return strings.Join(parts, "|"), labelled
}
