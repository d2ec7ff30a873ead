package verifier_test

import (
	"net/http"
	"slices"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func TestAnAuditListsTheSuspectsOfEveryHistory(t *testing.T) {
	fixture.Slow(t)
	for seed := range *seedCount {
		w, authors := livedTown(t, seed)
		v := w.log.Verifier(verifier.Options{})
		r := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
		var stolen []schema.Hash
		for _, a := range authors {
			one := v.Chain(t.Context(), data(a.export()), verifier.ChainOptions{})
			stolen = append(stolen, one.Suspects...)
			for _, change := range one.Rekeyed {
				same := func(k verifier.Rekeying) bool {
					return k.Index == change.Index && k.Key == change.Key && k.Operator == change.Operator && k.Suspect == change.Suspect
				}
				if !slices.ContainsFunc(r.Rekeyed, same) {
					t.Errorf("seed %d: the audit lacks %+v", seed, change)
				}
			}
		}
		if got, want := sorted(r.Suspects), sorted(stolen); !slices.Equal(got, want) || len(want) == 0 {
			t.Errorf("seed %d: the audit lists %d records in %+v, and the single checks %d", seed, len(got), r.Thefts, len(want))
		}
		if i := slices.IndexFunc(r.Thefts, func(theft verifier.Theft) bool { return !theft.Undone }); i >= 0 {
			t.Errorf("seed %d: the operator has undone %+v", seed, r.Thefts[i])
		}
	}
}

func TestAnAuditReportsWhatItMet(t *testing.T) {
	log, c, entry := logtest.Start(t), logtest.Chain("aria", 4), sample.DiaryEntry(sample.Key("mira"), 0, "", "Text")
	v, notary := log.Verifier(verifier.Options{}), log.Notary()
	log.Submit(c.JSON(4))
	log.Submit(entry)
	if r := v.Audit(t.Context(), verifier.AuditOptions{}); len(r.Caveats)+len(r.Revoked)+len(r.Rekeyed)+len(r.Erased)+len(r.Stops)+len(r.Thefts) > 0 {
		t.Errorf("a quiet log has %+v", r)
	}
	log.State(
		notary.Revoke(logtest.Signer("aria"), logtest.Signer("aria").Key, 2),
		notary.Erase(logtest.Header("diary", entry), 4),
		notary.Rotate(diaryOf("mira"), notary.Operator, logtest.Signer("next")),
	).Expect(t, 200)
	for _, path := range []string{"/v1/resume", "/v1/stop", "/v1/stop", "/v1/resume", "/v1/stop"} {
		log.Admin(http.MethodPost, path, nil).Expect(t, 200)
	}

	r := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
	if want := (verifier.Theft{Kind: "trust-chain", Subject: c.DID, Count: 2, First: 2, Last: 3}); len(r.Suspects) != 2 || !slices.Equal(r.Thefts, []verifier.Theft{want}) {
		t.Errorf("the thefts are %+v", r.Thefts)
	}
	if len(r.Revoked) != 1 || r.Revoked[0].Leaf != 5 || len(r.Rekeyed) != 1 || !r.Rekeyed[0].Operator || r.Rekeyed[0].Identity != public("mira") {
		t.Errorf("the keys are %+v and %+v", r.Revoked, r.Rekeyed)
	}
	if len(r.Erased) != 1 || r.Erased[0].Index != 6 || r.Erased[0].ID != logtest.Header("diary", entry).ID {
		t.Errorf("the erasures are %+v", r.Erased)
	}
	if s := r.Stops; len(s) != 3 || s[0].Index != 9 || *s[0].Resumed != 11 || *s[1].Resumed != 11 || s[2].Resumed != nil {
		t.Errorf("the stops are %+v", s)
	}
	if codes := codesOf(r.Caveats); !slices.Equal(codes, []string{"operator", "revoked"}) {
		t.Errorf("the caveats are %v", r.Caveats)
	}
}

func TestAnAuditChecksTheContentThatItsTokenReaches(t *testing.T) {
	log := logtest.Start(t)
	token := log.AddToken(personality.Token{Name: "auditor", ReadContent: true}, "event:"+public("ours"))
	log.Submit(lines(sample.EventLine(sample.Event(sample.Key("ours"), 1, "a")), sample.EventLine(sample.Event(sample.Key("theirs"), 1, "b"))))
	r := logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{Token: token.Secret}), verifier.Valid)
	if r.Unchecked != 1 || !slices.Equal(codesOf(r.Caveats), []string{"unchecked", "withheld"}) {
		t.Errorf("%d records are unchecked, and the caveats are %v", r.Unchecked, r.Caveats)
	}
}
