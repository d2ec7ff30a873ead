package verifier_test

import (
	"os"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/verifier"
)

// foundDir has the cases on which this verifier and the one in Python once disagreed. Their files are kept as
// the differential test made them, one folder to a case.
const foundDir = "found"

// foundCases returns those cases, each with the verdict that the manual gives it.
func foundCases(t *testing.T) (cases []corpusCase) {
	add := func(name string, want expectation) *corpusCase {
		dir := foundDir + "/" + name + "/"
		c := corpusCase{Name: foundDir + ": " + strings.ReplaceAll(name, "-", " "), Policy: dir + "policy", Expect: want}
		if _, err := os.Stat(fixture.Path("verdicts/" + dir + "receipt")); err == nil {
			c.Command, c.Receipt = "receipt", dir+"receipt"
		} else {
			c.Command, c.Input, c.Proof = "chain", dir+"input", dir+"proof"
			c.Kind = kindOf(fixture.Read(t, "verdicts/"+c.Input))
		}
		cases = append(cases, c)
		return &cases[len(cases)-1]
	}
	plain := func(status verifier.Status) expectation { return expectation{Status: status} }
	afterTheft := func(status verifier.Status, suspects int) expectation {
		return expectation{Status: status, Suspects: suspects, Revoked: 1}
	}

	// Damage is evidence of nothing.
	add("key-history-without-padding", plain(verifier.Error))
	add("null-for-an-id", plain(verifier.Error))
	add("receipt-path-with-spare-bits", plain(verifier.Error))
	add("signature-line-broken-in-two", plain(verifier.Error))
	add("unused-ids-of-wrong-type", plain(verifier.Error))
	add("respelled-numbers", expectation{Status: verifier.Valid, Caveats: []string{}})

	// The log has signed a leaf that the rules do not make.
	add("leaf-with-malformed-holder", plain(verifier.LogFault)).Partial = true
	add("leaf-with-malformed-key", plain(verifier.LogFault))
	add("rotation-in-format-2", plain(verifier.LogFault))

	// One fault must not hide a worse one.
	add("tampered-and-ambiguous-diary", plain(verifier.Tampered))
	add("two-versions-and-unproven-identity", plain(verifier.Forked)).Identities = []string{"ed25519:FT7HdwFn8dYvpuINzZUblGRp3RfwVb70jXRMhzOG0e8="}
	add("partial-other-key-after-unplaced-piece", plain(verifier.Forked)).Partial = true
	add("partial-bad-link-after-doubt", afterTheft(verifier.Forked, 0)).Partial = true
	add("partial-bad-link-and-other-key-after-doubt", afterTheft(verifier.Forked, 0)).Partial = true

	// What a stolen key puts in doubt, and what it does not.
	add("missing-leaf-after-operators-change", afterTheft(verifier.Truncated, 0))
	add("new-key-in-place-of-thiefs-entry", afterTheft(verifier.Forked, 1)).Partial = true
	add("other-key-after-doubt-with-open-end", afterTheft(verifier.Suspect, 2))
	add("other-key-after-entry-in-doubt", afterTheft(verifier.Suspect, 1))
	add("partial-other-key-after-doubt-without-leaves", afterTheft(verifier.Suspect, 2)).Partial = true
	add("two-leaves-claim-to-be-the-cut", afterTheft(verifier.Suspect, 1))
	add("unsigned-entry-with-garbled-hash", afterTheft(verifier.Truncated, 0))
	add("only-the-new-key-is-revoked", expectation{Status: verifier.Valid, Caveats: []string{"operator"}, Revoked: 1})
	add("revoked-key-is-not-the-replaced-one", expectation{Status: verifier.Valid, Caveats: []string{"backdated"}, Revoked: 1})
	return cases
}
