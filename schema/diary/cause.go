package diary

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
)

// The functions here explain a hash or a signature that fails.

// hashCause returns why a text does not have its hash, or "" if no cause can be found. It also
// reports whether that cause is an honest program's doing.
func hashCause(p public, body *moltnet.Text) (cause string, honest bool) {
	fits := func(other moltnet.Text) bool { return sha256.Sum256(other.Hashed(p.Form)) == p.Hash }
	for _, signedType := range types {
		retyped := *body
		retyped.Type = signedType
		if !fits(retyped) {
			continue
		}
		cause = fmt.Sprintf("it is listed as %s, and the hash fits the type %s", body.Type, signedType)
		if body.Type == "semantic" && (signedType == "identity" || signedType == "soul") {
			return fmt.Sprintf("%s. MoltNet has relabelled all such entries and kept their hashes, so set its entryType back to %q", cause, signedType), true
		}
		return cause, false
	}
	unix := strings.ReplaceAll(body.Content, "\r\n", "\n")
	for _, content := range []string{unix, strings.ReplaceAll(unix, "\n", "\r\n"), strings.TrimSpace(body.Content), body.Content + "\n"} {
		respaced := *body
		respaced.Content = content
		if fits(respaced) {
			return "the hash fits the content with other line endings, or other white space at its ends", false
		}
	}
	return "", false
}

// badSignature returns the fault of an entry whose signature fails. One that covers the same hash in another
// framing is a signer's mistake, and no sign of tampering.
func (e *entry) badSignature(cause error) *record.Fault {
	p := &e.public
	spelled := moltnet.Spell(p.Form, p.Hash)
	for _, signed := range []string{spelled, spelled + "." + p.Nonce, string(p.Hash[:]), string(moltnet.SigningBytes(string(p.Hash[:]), p.Nonce))} {
		if p.Key.Verify([]byte(signed), p.Signature) == nil {
			return record.Faultf(record.Unusable, "bad-signature",
				"%s: its signature is over its hash in another framing than MoltNet's; sign the signingInput of the signing request", e.header.Place)
		}
	}
	fault := record.Faultf(record.Invalid, "bad-signature", "%s: %v", e.header.Place, cause)
	if e.listed {
		fault.Provisional = true
		fault.Message += ". MoltNet lists an entry under its author's current key, so if an earlier key signed it " +
			"and the log has no rotation from that key, put that key at creator.publicKey"
	}
	return fault
}
