package ledger

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"example.com/pinlog/internal/core/jsonrecord"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// The functions here explain a digest or a signature that fails. A digest that fits the same time in another
// spelling, or before a database rounded it, is no sign of tampering.

// mismatch returns the fault of an entry that does not hash to its digest.
func (r *reader) mismatch(f *jsonrecord.Fields, e *entry, digest schema.Hash, data domainData) error {
	problem := e.name() + ": its fields do not hash to its digest"
	if r.search {
		if cause := timeSlip(f, e, digest); cause != "" {
			return record.Faultf(record.Unusable, "hash-mismatch", "%s, which was made with %s", problem, cause)
		}
	}
	if data.hasNumbers() {
		problem += ", in any spelling of domainData's numbers that was tried; if a JSON tool has rewritten the file, check the original export"
	}
	return record.Faultf(record.Invalid, "hash-mismatch", "%s", problem)
}

// timeSlip returns the time with which an entry would have its digest, and what went wrong, or "".
func timeSlip(f *jsonrecord.Fields, e *entry, digest schema.Hash) string {
	const rounded = ". A database has rounded that to microseconds, so put the exact value back"
	occurred := f.Time("occurredAt")
	right := instant(occurred.Truncate(time.Millisecond))
	fitsWith := func(wrong string) bool {
		return sha256.Sum256(bytes.Replace(e.content, []byte("|"+right+"|"), []byte("|"+wrong+"|"), 1)) == digest
	}
	for _, wrong := range []string{occurred.Format("2006-01-02T15:04:05.000Z"), instant(occurred), f.Text("occurredAt")} {
		if fitsWith(wrong) {
			return "the timestamp " + wrong + ". CaseHub hashes that as " + right + ", so mend the program that wrote it"
		}
	}
	if exact := instant(occurred.Add(-time.Nanosecond).Truncate(time.Millisecond)); fitsWith(exact) {
		return "the occurredAt " + exact + rounded
	}
	if e.public.Change == nil {
		return ""
	}
	cut := bytes.LastIndexByte(e.content, '|') + 1
	since, _ := time.Parse(time.RFC3339, string(e.content[cut:])) // readChange has checked it
	for offset := -time.Microsecond; offset < time.Microsecond; offset++ {
		exact := instant(since.Add(offset))
		if sha256.Sum256(append(e.content[:cut:cut], exact...)) == digest {
			return "the effectiveSince " + exact + rounded
		}
	}
	return ""
}

// badSignature returns the fault of an entry whose signature fails.
func (e *entry) badSignature(cause error) error {
	p := &e.public
	if e.content != nil {
		for _, signed := range [][]byte{p.Digest[:], hex.AppendEncode(nil, p.Digest[:]), e.content} {
			if p.Key.Verify(signed, p.Signature) == nil {
				return record.Faultf(record.Invalid, "bad-signature",
					"%s: its signature is over its digest or what that hashes, and CaseHub signs the canonical bytes themselves", e.name())
			}
		}
	}
	return record.Faultf(record.Invalid, "bad-signature", "%s: %v", e.name(), cause)
}
