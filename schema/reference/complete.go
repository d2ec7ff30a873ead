package reference

import (
	"crypto/sha256"
	"encoding/base64"
	"regexp"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
)

// Open-Cognition's listing leaves out the key, rewrites the time to whole seconds in UTC, and drops
// empty fields. A leaf has the key and the time as it was signed, and its hash tells which fields were there.

const keyRemedy = "add that, or have the operator bind the agent to its key. If the log knows the agent already, " +
	"the reference was signed with another key, or with a time that the listing has cut to seconds; give it as its agent sent it"

// Complete restores a listed reference to what its agent sent. It does so from the logged reference with the
// same signature or, if there is none, from whichever of the agent's keys has signed it.
func (format) Complete(r record.Record, known record.Known) record.Record {
	e := r.(*entry)
	if !e.header.Uncheckable() {
		return e
	}
	if logged, ok := known.Records[string(e.public.Signature)].(*entry); ok {
		return e.completeFrom(&logged.public)
	}
	for _, key := range known.Keys {
		if created, ok := e.signedTime(key); ok {
			return e.restored(key, created, nil)
		}
	}
	return e
}

func (e *entry) completeFrom(logged *public) *entry {
	created := e.public.Created
	listed, _ := time.Parse(time.RFC3339, created) // check has seen to both
	signed, _ := time.Parse(time.RFC3339, logged.Created)
	if listed.Equal(signed) || listed.Equal(signed.Truncate(time.Second)) {
		created = logged.Created
	}
	noHorizon, noMetadata := jsonin.Value(`""`), jsonin.Value(`{}`)
	for _, dropped := range []map[string]jsonin.Value{
		nil, {"metadata": noMetadata}, {"time_horizon": noHorizon}, {"metadata": noMetadata, "time_horizon": noHorizon},
	} {
		if complete := e.restored(logged.Key, created, dropped); complete.public.Whole == logged.Whole {
			return complete
		}
	}
	complete := e.restored(logged.Key, created, nil)
	if e.mayBeRounded() {
		complete.header.Incomplete = &record.Incomplete{Lossy: true}
		complete.flaw = record.Faultf(record.Unusable, "rounded", "%s differs from the logged one in a field that is not signed. Open-Cognition's "+
			"listing rounds relevance and trust_weight to three decimals, and long integers in metadata, which could be the cause; give the reference as its agent sent it", e.header.Place)
	}
	return complete
}

var longNumber = regexp.MustCompile(`[:,\[]-?\d(\d{15}|[\d.]*e\+)`)

// mayBeRounded reports whether a weight has all the three decimals that Open-Cognition keeps, or a number
// in the metadata more digits than a float64 keeps.
func (e *entry) mayBeRounded() bool {
	listed, _ := jsonin.Document(e.content) // whole has written it
	return longNumber.Match(listed.Get("metadata")) || slices.ContainsFunc([]string{"relevance", "trust_weight"}, func(name string) bool { return len(listed.Get(name)) == len("0.123") })
}

// restored returns the reference with a key and a spelling of its time, and with those of the dropped fields that it lacks.
func (e *entry) restored(key signing.Key, created string, dropped map[string]jsonin.Value) *entry {
	listed, _ := jsonin.Document(e.content) // whole has written it
	content, _ := canonical(func(name string) jsonin.Value {
		switch value := listed.Get(name); {
		case name == "public_key":
			return jsonin.AppendString(nil, base64.StdEncoding.EncodeToString([]byte(key.Bytes)))
		case name == "created_at":
			return jsonin.AppendString(nil, created)
		case value != nil:
			return value
		}
		return dropped[name]
	})

	p := e.public
	p.Key, p.Created, p.Whole = key, created, sha256.Sum256(content)
	return newEntry(p, content)
}

// signedTime returns the spelling of the reference's time under which a key has signed it, if it is a common one.
func (e *entry) signedTime(key signing.Key) (created string, ok bool) {
	p := e.public
	t, _ := time.Parse(time.RFC3339, p.Created) // check has seen to that
	utc := t.UTC().Format(time.RFC3339Nano)
	for _, p.Created = range []string{p.Created, utc, strings.TrimSuffix(utc, "Z") + "+00:00", t.UTC().Format("2006-01-02T15:04:05.000Z")} {
		signed, _ := time.Parse(time.RFC3339, p.Created)
		if signed.Equal(t) && key.Verify(p.signed(), p.Signature) == nil {
			return p.Created, true
		}
	}
	return "", false
}

// badSignature returns the fault of a reference whose signature fails. If that covers the same time in
// another spelling, it is no sign of tampering.
func (e *entry) badSignature(cause error) *record.Fault {
	if created, ok := e.signedTime(e.public.Key); ok {
		return record.Faultf(record.Unusable, "bad-signature",
			"%s was signed with the timestamp %s, and has it as %s; created_at must be spelled as it was signed", e.header.Place, created, e.public.Created)
	}
	return record.Faultf(record.Invalid, "bad-signature", "%s: %v", e.header.Place, cause)
}
