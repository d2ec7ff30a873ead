package ledger

import (
	"crypto/sha256"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/core/jsonrecord"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
)

// The fields of the two subclasses, in the order of their domain content.
var (
	rotationFields = []string{"previousKeyRef", "newKeyRef", "reason", "effectiveSince"}
	bindingFields  = []string{"boundDid", "validationResult", "alsoKnownAsVerified", "keyMatchVerified", "verifiedKeyRef", "credentialResult", "didMethod"}
)

// sent is the fields that go to the log. The others are unsigned.
var sent = append([]string{
	"subjectId", "sequenceNumber", "entryType", "actorId", "actorRole", "occurredAt", "tenancyId", "actorType", "causedByEntryId",
	"metadata", "supplementJson", "domainData", "domainContent", "previousKeyRef", "newKeyRef", "reason", "effectiveSince",
	"digest", "agentSignature", "agentPublicKey",
}, bindingFields...)

// known adds the key's reference, which is checked, and the fields in which CaseHub keeps its books.
var known = append([]string{"agentKeyRef", "id", "traceId"}, sent...)

func (format) Parse(data []byte, opts record.Options) (*record.File, error) {
	r := &reader{search: opts.Respelled}
	return jsonrecord.Read(data, opts, known, r.read)
}

// A reader reads the entries of one file.
type reader struct {
	// search says whether to look for the spelling that an entry's numbers had. It ends with the first
	// entry for which there is none, since that entry decides the verdict.
	search bool
}

// read makes the record of one JSON object.
func (r *reader) read(f *jsonrecord.Fields) record.Record {
	key, signature := readSigner(f)
	content, labelled := domainContent(f)
	data, err := readDomainData(f.Get("domainData"))
	f.Fail(err)
	e, respelled := r.fit(f, content, data, key, signature)
	f.Require(labelled == "" || labelled == e.public.Type,
		"it has the fields of a "+labelled+", but not its entry type, actor type and role, or not the actor's own subject")
	if ref := f.Text("agentKeyRef"); e.flaw == nil && ref != "" && e.public.signed() && ref != key.Ref() {
		e.flaw = record.Faultf(record.Invalid, "bad-field", "%s: agentKeyRef is not that of agentPublicKey", e.name())
	}

	if !plainlyLabelled(f, string(e.content[1:])) {
		f.File.Loose++
		f.File.LoosePart = "text that the signed bytes do not tie to one of metadata, supplementJson, domainData and domainContent"
	}

	var members []string
	for _, name := range sent {
		v := f.Get(name)
		if name == "domainData" && respelled != "" {
			v = jsonin.Value(respelled)
		}
		if !v.Null() {
			members = append(members, `"`+name+`":`+string(v))
		}
	}
	line := jsontext.Value("{" + strings.Join(members, ",") + "}")
	f.Fail(line.Compact())
	e.line = line
	return e
}

// fit returns the entry whose canonical bytes fit the digest or, if there is no digest, the signature. It tries
// each layout with each spelling of domainData's numbers, and also returns domainData if it had to respell
// that. If nothing fits, it returns the likeliest reading, which does not verify.
func (r *reader) fit(f *jsonrecord.Fields, content string, data domainData, key signing.Key, signature []byte) (e *entry, respelled string) {
	hashed := !f.Get("digest").Null()
	var digest schema.Hash
	tries := 2 // as Jackson writes a double, and as the file has it
	switch {
	case hashed:
		digest = f.Hash("digest", "")
		if r.search {
			tries = maxHashedSpellings
		}
	case r.search:
		tries = maxSignedSpellings
	}
	nine := firstNine(f)
	var likeliest *entry
	for spelled := range data.spellings(tries) {
		for _, canonical := range layouts(f, nine, spelled, content) {
			if likeliest != nil && hashed && sha256.Sum256([]byte("\x00"+canonical)) != digest {
				continue
			}
			candidate, err := fromCanonical(canonical, key, signature)
			f.Fail(err)
			fits := candidate.public.Digest == digest || !hashed && (signature == nil || key.Verify([]byte(canonical), signature) == nil)
			switch {
			case fits && (likeliest == nil || !data.hasNumbers()):
				return candidate, ""
			case fits:
				return candidate, spelled
			case likeliest == nil:
				likeliest = candidate
			}
		}
	}
	if hashed {
		likeliest.flaw = r.mismatch(f, likeliest, digest, data)
	}
	r.search = false
	return likeliest, ""
}

// plainlyLabelled reports whether an entry's last fields are labelled as its canonical bytes would
// plainly be read: in the ten-field form, with JSON where CaseHub has JSON, and none in the domain
// content. Text that has been moved from one of those fields to another gives the same bytes.
func plainlyLabelled(f *jsonrecord.Fields, canonical string) bool {
	metadata, supplement, content := f.Text("metadata"), f.Text("supplementJson"), f.Text("domainContent")
	parts := split(canonical)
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

// readSigner returns an entry's key and signature, which are both empty if it is unsigned. When CaseHub's
// signer fails, the entry keeps the key and has no signature. Such a key vouches for nothing.
func readSigner(f *jsonrecord.Fields) (key signing.Key, signature []byte) {
	der, signature := f.WrappedBase64("agentPublicKey"), f.WrappedBase64("agentSignature")
	if len(signature) == 0 {
		return key, nil
	}
	f.Require(len(der) > 0, "it has an agentSignature, but no agentPublicKey")
	key, ok := signing.ParseSPKI(der)
	f.Require(ok, "agentPublicKey is not an X.509 SubjectPublicKeyInfo of an Ed25519, ECDSA or ML-DSA key")
	return key, signature
}

// firstNine returns the part of the canonical bytes that every layout starts with.
func firstNine(f *jsonrecord.Fields) string {
	ambiguous := func(problem string) {
		f.Fail(record.Faultf(record.Unusable, "ambiguous", "%s, so another entry would have the same bytes", problem))
	}
	part := func(name string) string {
		s := f.Text(name)
		if strings.Contains(s, "|") {
			ambiguous(name + " holds a pipe")
		}
		return s
	}
	seq, _ := f.Get("sequenceNumber").Uint() // readCanonical rejects 0
	nine := strings.Join([]string{
		part("subjectId"), strconv.FormatUint(seq, 10), part("entryType"), f.Text("actorId"), part("actorRole"),
		instant(f.Time("occurredAt").Truncate(time.Millisecond)), part("tenancyId"), part("actorType"), part("causedByEntryId"),
	}, "|")
	if actor := f.Text("actorId"); strings.Contains(actor, "|") && split(nine)[atActor] != actor {
		ambiguous("actorId holds a pipe, and what follows that could be read as the role and the time")
	}
	return nine
}

// layouts returns the canonical bytes with ten fields and, if those can hold all of the entry, with nine.
func layouts(f *jsonrecord.Fields, nine, data, content string) []string {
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
	if slices.ContainsFunc(rotationFields, has) {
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
