package verifier_test

import (
	"encoding/json"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

func TestValidIsTheVerdictAndStaysOutOfTheJSON(t *testing.T) {
	c := logtest.Chain("aria", 3)
	log := forge.New("example.com/log").Add("trust-chain", c.Lines...).Add("diary", note("a", 0))
	for _, step := range []struct {
		v     *verifier.Verifier
		input []byte
		valid bool
		json  any // Soul Protocol's field
	}{
		{serve(t, log, verifier.Options{}), c.JSON(3), true, true},
		{serve(t, log, verifier.Options{}), c.JSON(2), false, false},
		{offline(log, verifier.Options{}), c.JSON(2), false, true},
		{serve(t, log, verifier.Options{}), note("a", 0), true, nil},
		{offline(log, verifier.Options{}), note("a", 0), false, nil},
	} {
		r := step.v.Chain(t.Context(), data(step.input), verifier.ChainOptions{})
		fields := decode[object](fixture.Must(json.Marshal(r)))
		if r.Valid != step.valid || fields["valid"] != step.json || fields["caveats"] == nil || fields["revoked"] == nil {
			t.Errorf("%s: Valid is %t, and the JSON is %v", r.Status, r.Valid, fields)
		}
	}
}

func TestWhoMadeARevocation(t *testing.T) {
	s := newStage("log")
	s.Add("diary", note("a", 0), note("b", 0))
	s.state(s.Revoke(signer("a"), signer("a").Key, 2))
	s.revokeAsOperator("b", 1)
	v := serve(t, s.Log, verifier.Options{})
	want := []verifier.Revocation{{Key: public("a"), From: 2, Leaf: 2}, {Key: public("b"), From: 1, Leaf: 3, Operator: true}}
	byProof, byScan := verdicts(t, v, data(lines(note("a", 0), note("b", 0))))
	for _, r := range []*verifier.Report{
		byProof, byScan, v.Audit(t.Context(), verifier.AuditOptions{}),
		v.Receipts(t.Context(), nil, data(s.Receipt(0).Append(nil)), data(s.Receipt(1).Append(nil))),
	} {
		if len(r.Revoked) != 2 || r.Revoked[0] != want[0] || r.Revoked[1] != want[1] {
			t.Errorf("by %s: got %+v", r.Method, r.Revoked)
		}
	}
}

// A ledger entry's signature takes its content, so a log can write a rotation that no key has signed.
func TestARotationThatTheLogCouldHaveForged(t *testing.T) {
	log := forge.New("example.com/log")
	before, after := row("a", "ada", 1, 1, january), row("the operator's", "ada", 1, 2, march)
	rotation := sample.LedgerEntry{Tenant: "acme", Seq: 1, Actor: "ada", Time: february}.Rotation(sample.Key("a"), sample.Key("the operator's"), "SCHEDULED", february)
	misstate(log.Add("ledger", before), "ledger", rotation.Sign(sample.Key("a")), 10, make([]byte, 64))
	log.Add("ledger", after)

	r := expectBoth(t, serve(t, log, verifier.Options{Strict: true}), data(lines(before, after)), verifier.Qualified, "unchecked")
	if len(r.Rekeyed) != 1 || !r.Rekeyed[0].Unchecked {
		t.Errorf("got %+v", r.Rekeyed)
	}
	var events []verifier.Event
	serve(t, log, verifier.Options{}).Watch(t.Context(), verifier.WatchOptions{Keys: []string{public("a")}}, func(e verifier.Event) error {
		events = append(events, e)
		return nil
	})
	if len(events) != 2 || !events[1].Unchecked {
		t.Errorf("the watch found %+v", events)
	}
}

func TestWhichReattestationsCount(t *testing.T) {
	strong := fixture.Must(signing.NewSigner("ml-dsa-44", make([]byte, 32)))
	entry := row("a", "ada", 1, 1, january)
	for name, c := range map[string]struct {
		before, after func(s *stage)
		counts        bool
	}{
		"a sound one":                   {counts: true},
		"its key revoked from after it": {after: func(s *stage) { s.revokeAsOperator("a", s.size()) }, counts: true},
		"its key revoked from before":   {after: func(s *stage) { s.revokeAsOperator("a", 1) }},
		"its ML-DSA key revoked":        {after: func(s *stage) { s.state(s.Revoke(strong, strong.Key, 0)) }},
		"after the ledger's report":     {before: func(s *stage) { s.turn("", "ada", 1, "a", "b", "COMPROMISED", "2027-01-01T00:00:00Z") }},
		"within the ledger's report":    {after: func(s *stage) { s.turn("", "ada", 1, "a", "b", "COMPROMISED", february) }},
	} {
		s := newStage("log")
		s.Add("ledger", entry)
		if c.before != nil {
			c.before(s)
		}
		statement := logtest.About(record.Reattest, logtest.Header("ledger", entry))
		statement.Index = new(uint64(0))
		s.state(s.Notary.Sign(statement, signer("a"), strong, nil))
		if c.after != nil {
			c.after(s)
		}
		v := serve(t, s.Log, verifier.Options{})
		byProof, byScan := verdicts(t, v, data(entry))
		for _, r := range []*verifier.Report{byProof, byScan, v.Receipts(t.Context(), nil, data(s.Receipt(0).Append(nil)))} {
			if !r.Valid || (len(r.Reattested) == 1) != c.counts || (len(r.Suspects) == 0) != c.counts {
				t.Errorf("%s: %s (%s), with %d re-attested and %d suspect", name, r.Status, r.Reason, len(r.Reattested), len(r.Suspects))
			}
		}
	}
}

func TestAWatchSaysWhereItStarts(t *testing.T) {
	log, pins := forge.New("example.com/log").Add("diary", note("a", 0), note("a", 1)), t.TempDir()
	v := serve(t, log, verifier.Options{Pins: pins})
	logtest.Expect(t, v.Pin(t.Context()), verifier.Valid)
	log.Add("diary", note("a", 2))
	for i, step := range []struct {
		from               *uint64
		start, found, left uint64 // left is the count of the caveat
		why                string
	}{
		{nil, 2, 1, 2, "the pin"},
		{nil, 3, 1, 0, "stopped"},
		{new(uint64(0)), 0, 5, 0, "as asked"},
		{new(uint64(6)), 6, 0, 6, "as asked"},
		{nil, 5, 2, 0, "stopped"}, // being told to skip has not moved its place
	} {
		why := ""
		opts := verifier.WatchOptions{Keys: []string{public("a")}, From: step.from, Started: func(_ uint64, reason string) { why = reason }}
		r := logtest.Expect(t, v.Watch(t.Context(), opts, func(verifier.Event) error { return nil }), verifier.Valid)
		left := uint64(0)
		for _, c := range r.Caveats {
			left += c.Count
		}
		logtest.Contains(t, why, step.why)
		if *r.From != step.start || r.Records != step.found || left != step.left {
			t.Errorf("step %d: from %d, with %d found and %d left", i, *r.From, r.Records, left)
		}
		log.Add("diary", note("a", 3+i))
	}
	beyond := verifier.WatchOptions{Keys: []string{public("a")}, From: new(uint64(100))}
	logtest.Expect(t, v.Watch(t.Context(), beyond, func(verifier.Event) error { return nil }), verifier.Error, "only 8 leaves")
}
