package personality_test

import (
	"fmt"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// verdict expects one status from a head proof, a proof file and a scan.
func verdict(t *testing.T, log *logtest.Log, data []byte, status verifier.Status, words ...string) *verifier.Report {
	t.Helper()
	v, in := log.Verifier(verifier.Options{}), verifier.Input{Data: data}
	proof, _, err := log.Client().Prove(t.Context(), in)
	fixture.OK(t, err)
	logtest.Expect(t, v.Chain(t.Context(), in, verifier.ChainOptions{Proof: &verifier.Input{Data: proof}}), status, words...)
	scanned := logtest.Expect(t, v.Chain(t.Context(), in, verifier.ChainOptions{Scan: true}), status, words...)
	r := logtest.Expect(t, v.Chain(t.Context(), in, verifier.ChainOptions{}), status, words...)
	if facts := func(r *verifier.Report) string {
		return fmt.Sprint(len(r.Rekeyed), r.Superseded, r.Erased, r.Reattested, r.Suspects, r.Identities)
	}; facts(r) != facts(scanned) {
		t.Errorf("the proof gives %s, and the scan %s", facts(r), facts(scanned))
	}
	return r
}

// seal fills the log past its next seal, so that what was in the tail is proved through the head map.
func seal(t *testing.T, log *logtest.Log) {
	t.Helper()
	log.Post(chain, logtest.Chain(fmt.Sprint("filler", size(t, log)), 256).Lines...).Expect(t, 200)
}

func chainOf(did string) schema.History { return schema.History{Kind: chain, Subject: did} }

func TestRotatedSoul(t *testing.T) {
	soul := fixture.Read(t, "trust-chain/rotated.soul")
	var lines [][]byte
	for _, r := range forge.Parse(chain, fixture.Read(t, "trust-chain/rotated.json")) {
		lines = append(lines, r.JSON(false))
	}
	old, next, history := logtest.Signer("rotated"), logtest.Signer("rotated-new"), chainOf("did:soul:rotated-000001")
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		for _, before := range []int{0, 3, 5} { // entries logged before the statement
			log := on.Start(t)
			log.Post(chain, lines...).Expect(t, 409, "other-key")
			if before > 0 {
				log.Post(chain, lines[:before]...).Expect(t, 200)
				verdict(t, log, soul, verifier.Forked, "rotate statement")
				log.Post("statement", log.Notary().Rotate(history, old, next, uint64(before-2))).Expect(t, 409, "fork")
				log.Post("statement", log.Notary().Rotate(history, logtest.Signer("thief"), next, 4)).Expect(t, 409, "other-key")
			}
			log.Post("statement", log.Notary().Rotate(history, old, next, 4)).Expect(t, 200)
			verdict(t, log, soul, verifier.Unanchored)
			if before > 0 { // a statement about a chain leaves it valid
				verdict(t, log, sample.Lines(lines[:before]...), verifier.Valid)
			}
			log.Submit(soul)
			for range 2 {
				if r := verdict(t, log, soul, verifier.Valid); len(r.Rekeyed) != 1 || r.Rekeyed[0].Operator || *r.Rekeyed[0].LastSeq != 4 {
					t.Errorf("got %+v", r.Rekeyed)
				}
				verdict(t, log, sample.Lines(lines[:5]...), verifier.Truncated)
				seal(t, log)
			}
			audit(t, log)
		}
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestKeyChanges(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		n, a, b, c := log.Notary(), logtest.Signer("aria"), logtest.Signer("b"), logtest.Signer("c")
		soul := logtest.Chain("aria", 3)
		history := chainOf(soul.DID)
		bind := n.Sign(record.Statement{Action: record.Bind, Kind: chain, Subject: soul.DID, Key: a.Key}, n.Operator, nil, nil)
		log.Post("statement", bind).Expect(t, 403, "forbidden")
		log.State(n.Rotate(history, n.Operator, b, 0)).Expect(t, 409, "other-key")
		log.State(bind).Expect(t, 200)
		squatter := sample.NewChain(soul.DID, sample.Key("squatter"), logtest.Epoch)
		log.Post(chain, squatter.Add("a")).Expect(t, 409, "other-key")
		verdict(t, log, squatter.JSON(1), verifier.Forked)
		log.Submit(soul.JSON(3))
		log.State(n.Sign(record.Statement{Action: record.Bind, Kind: chain, Subject: soul.DID, Key: b.Key}, n.Operator, nil, nil)).Expect(t, 409, "other-key")

		// There and back again; then neither statement can be replayed, here or in another log.
		there, back := n.Rotate(history, a, b, 2), n.Rotate(history, b, a, 2)
		log.State(there, back).Expect(t, 200)
		if again := log.State(there).Expect(t, 200); !again.Entries[0].Duplicate {
			t.Error("the statement was replayed")
		}
		log.Post(chain, soul.Grow(1)...).Expect(t, 200)
		logtest.Start(t).State(there).Expect(t, 422, "other-log")
		log.State(n.Sign(record.Statement{Action: record.Rotate, Kind: chain, Subject: soul.DID, Key: c.Key, LastSeq: new(uint64(3)), Operator: true}, c, nil, nil)).
			Expect(t, 422, "not-operator")

		// The operator cuts short a rotation that left the old key too long.
		log.State(n.Rotate(history, a, b, 1000), n.Rotate(history, n.Operator, c, 4)).Expect(t, 200)
		log.Post(chain, soul.Grow(1)...).Expect(t, 200)
		for _, key := range []string{"aria", "b"} {
			other := soul.Clone()
			other.Key = sample.Key(key)
			log.Post(chain, other.Grow(1)...).Expect(t, 409, "other-key")
		}
		soul.Key = sample.Key("c")
		soul.Grow(2)
		soul.Prune()
		log.Submit(soul.JSON(2))
		r := verdict(t, log, soul.JSON(2), verifier.Valid)
		if len(r.Rekeyed) != 5 || !r.Rekeyed[0].Operator || r.Rekeyed[3].Operator || !r.Rekeyed[4].Operator {
			t.Errorf("got %+v", r.Rekeyed)
		}
		audit(t, log)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestADiaryKeepsItsFirstKeysName(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		n, a, b := log.Notary(), logtest.Signer("a"), logtest.Signer("b")
		first, second := sample.DiaryEntry(sample.Key("a"), 0, "", "by a"), sample.DiaryEntry(sample.Key("b"), 1, "", "by b")
		history := logtest.Header("diary", first).History
		log.Post("diary", first, sample.DiaryEntry(sample.Key("other"), 0, "", "text")).Expect(t, 200)
		log.State(n.Rotate(history, a, logtest.Signer("other"))).Expect(t, 409, "other-key")
		log.State(n.Rotate(history, a, b)).Expect(t, 200)
		log.Post("diary", sample.DiaryEntry(sample.Key("a"), 2, "", "late")).Expect(t, 409, "other-key")
		log.State(n.Rotate(logtest.Header("diary", second).History, b, logtest.Signer("c"))).Expect(t, 409, "other-key")
		if r := log.Submit(sample.Lines(first, second)); r.Logged != 1 || r.Already != 1 {
			t.Errorf("got %+v", r)
		}
		log.State(n.Supersede(a, first, second)).Expect(t, 409, "other-key")
		log.State(n.Supersede(b, first, second)).Expect(t, 200)
		for range 2 {
			if r := verdict(t, log, sample.Lines(first, second), verifier.Valid); len(r.Superseded) != 1 || len(r.Rekeyed) != 1 {
				t.Errorf("got %+v", r)
			}
			verdict(t, log, first, verifier.Truncated)
			if r := verdict(t, log, second, verifier.Truncated); r.Identities[1] != history.Subject {
				t.Errorf("got %q", r.Identities)
			}
			seal(t, log)
		}
		audit(t, log)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestRevocation(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		n, old, next := log.Notary(), logtest.Signer("aria"), logtest.Signer("next")
		soul, entry := logtest.Chain("aria", 3), sample.DiaryEntry(sample.Key("aria"), 0, "", "text")
		receipt := verifier.Input{Data: []byte(log.Post("diary", entry).Entries[0].Receipt)} // leaf 0
		log.Post(chain, soul.Lines...).Expect(t, 200)                                        // 1 to 3
		log.State(n.Rotate(chainOf(soul.DID), old, next, 2)).Expect(t, 200)                  // 4
		soul.Key = sample.Key("next")
		log.Post(chain, soul.Grow(2)...).Expect(t, 200) // 5 and 6

		log.State(n.Revoke(old, old.Key, 8)).Expect(t, 409, "gap")
		for _, step := range []struct {
			from     uint64
			suspects int // in the chain: the rotation, the entries under the key that it brought in, and the old key's
		}{{7, 0}, {5, 0}, {4, 3}, {2, 5}, {0, 6}} {
			signer := old
			if step.from < 7 { // whoever has the key must not be able to disown what it signed before
				log.State(n.Revoke(old, old.Key, step.from)).Expect(t, 409, "revoked")
				signer = n.Operator
			}
			log.State(n.Revoke(signer, old.Key, step.from)).Expect(t, 200)
			log.State(n.Revoke(signer, old.Key, step.from)).Expect(t, 409, "revoked")
			status := func(suspect bool) verifier.Status {
				return map[bool]verifier.Status{true: verifier.Suspect, false: verifier.Valid}[suspect]
			}
			if step.from == 5 || step.from == 2 {
				seal(t, log)
			}
			if r := verdict(t, log, soul.JSON(5), status(step.suspects > 0)); len(r.Suspects) != step.suspects {
				t.Errorf("from %d, %d are suspect", step.from, len(r.Suspects))
			}
			verdict(t, log, entry, status(step.from == 0))
			logtest.Expect(t, log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), nil, receipt), status(step.from == 0))
		}

		// It signs nothing further, under any name.
		alias := sample.NewChain("did:soul:alias", sample.Key("aria"), logtest.Epoch)
		log.Post(chain, alias.Add("a")).Expect(t, 409, "revoked")
		verdict(t, log, alias.JSON(1), verifier.Suspect)
		log.Post("diary", sample.DiaryEntry(sample.Key("aria"), 1, "", "text")).Expect(t, 409, "revoked")
		log.State(n.Rotate(logtest.Header("diary", entry).History, old, logtest.Signer("thief"))).Expect(t, 409, "revoked")
		log.State(n.Rotate(chainOf(soul.DID), next, old, 4)).Expect(t, 409, "revoked")
		log.Post("diary", entry).Expect(t, 200)
		audit(t, log)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestReattestation(t *testing.T) {
	log := logtest.Start(t)
	n, soul := log.Notary(), logtest.Chain("aria", 3)
	log.Submit(soul.JSON(3))
	seal(t, log)
	for i, algorithm := range []string{"ml-dsa-44", "ml-dsa-65", "ml-dsa-87"} {
		strong := fixture.Must(signing.NewSigner(algorithm, make([]byte, 32)))
		s := logtest.About(record.Reattest, logtest.Header(chain, soul.Lines[i]))
		s.Index = new(uint64(i + 1))
		log.State(n.Sign(s, logtest.Signer("aria"), strong, nil)).Expect(t, 409, "unknown-record")
		s.Index = new(uint64(i))
		log.State(n.Sign(s, logtest.Signer("thief"), strong, nil)).Expect(t, 409, "other-key")
		log.Post("statement", n.Sign(s, logtest.Signer("aria"), strong, nil)).Expect(t, 200)
		if r := verdict(t, log, soul.JSON(3), verifier.Valid); len(r.Reattested) != i+1 || r.Reattested[i].Key != strong.Key.String() {
			t.Errorf("got %d", len(r.Reattested))
		}
	}
	audit(t, log)
}

func TestReceiptsAfterAThiefsRotation(t *testing.T) {
	log := logtest.Start(t)
	n, owner, thief := log.Notary(), logtest.Signer("owner"), logtest.Signer("thief")
	own, planted := sample.DiaryEntry(sample.Key("owner"), 0, "", "mine"), sample.DiaryEntry(sample.Key("thief"), 1, "", "theirs")
	before := log.Post("diary", own).Entries[0].Receipt
	log.State(n.Rotate(logtest.Header("diary", own).History, owner, thief)).Expect(t, 200)
	after := log.Post("diary", planted).Entries[0].Receipt
	log.Post("statement", n.Supersede(thief, own, planted)).Expect(t, 200)
	consult := func(receipt string, status verifier.Status) *verifier.Report {
		return logtest.Expect(t, log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), nil, verifier.Input{Data: []byte(receipt)}), status)
	}
	if r := consult(after, verifier.Valid); r.Receipts[0].Key != thief.Key.String() || len(consult(before, verifier.Valid).Superseded) != 1 {
		t.Errorf("before the revocation: %+v", r)
	}
	log.State(n.Revoke(owner, owner.Key, 1)).Expect(t, 200)
	consult(after, verifier.Suspect)
	if r := consult(before, verifier.Valid); len(r.Superseded) != 0 {
		t.Errorf("the thief's statement is reported: %+v", r.Superseded)
	}
}

func TestAKeyChangesBeforeTheFirstRecord(t *testing.T) {
	log := logtest.Start(t)
	n, lost, soul := log.Notary(), logtest.Signer("lost"), logtest.Chain("aria", 2)
	bind := func(s *signing.Signer) []byte {
		return n.Sign(record.Statement{Action: record.Bind, Kind: chain, Subject: soul.DID, Key: s.Key}, n.Operator, nil, nil)
	}
	log.State(bind(lost), n.Rotate(chainOf(soul.DID), lost, logtest.Signer("lost too"), 0), bind(logtest.Signer("aria"))).Expect(t, 200)
	log.Post(chain, soul.Lines...).Expect(t, 200)
	log.State(bind(logtest.Signer("late"))).Expect(t, 409, "other-key")
	verdict(t, log, soul.JSON(2), verifier.Valid)

	entry := sample.DiaryEntry(sample.Key("second"), 0, "", "text")
	log.State(n.Rotate(schema.History{Kind: "diary", Subject: lost.Key.String()}, lost, logtest.Signer("second"))).Expect(t, 200)
	log.Post("diary", entry).Expect(t, 200)
	for identity, status := range map[string]verifier.Status{lost.Key.String(): verifier.Valid, logtest.Signer("other").Key.String(): verifier.Tampered} {
		for _, scan := range []bool{false, true} {
			logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Data: entry}, verifier.ChainOptions{Identity: identity, Scan: scan}), status)
		}
	}
	audit(t, log)
}

func TestTheDiaryRoutesTakeNoThiefsWord(t *testing.T) {
	log := logtest.Start(t)
	n, owner := log.Notary(), logtest.Signer("owner")
	entry := func(key, id string) []byte {
		return diary.Entry{ID: id, Type: "semantic", Content: "text", Nonce: id}.Sign(sample.Key(key))
	}
	retag := func(tag string) []byte {
		return n.Sign(logtest.About(record.Retag, logtest.Header("diary", entry("owner", "own"))), owner, nil, &record.Values{Tags: &[]string{tag}})
	}
	log.Post("diary", entry("owner", "own")).Expect(t, 200)
	log.State(retag("mine")).Expect(t, 200)
	log.Post("diary", entry("owner", "stolen")).Expect(t, 200)
	log.State(retag("theirs"), n.Supersede(owner, entry("owner", "own"), entry("owner", "stolen"))).Expect(t, 200)
	log.State(n.Rotate(logtest.Header("diary", entry("owner", "own")).History, owner, logtest.Signer("thief"))).Expect(t, 200)
	log.Post("diary", entry("thief", "planted")).Expect(t, 200)
	get := func(path string) string {
		return string(log.Admin("GET", "/diary/entries/"+path, nil).Expect(t, 200).Body)
	}
	logtest.Contains(t, get("own"), `"tags":["theirs"]`, `"supersededBy":"stolen"`)
	logtest.Contains(t, get("planted/verify"), `"valid":true`)

	log.State(n.Revoke(owner, owner.Key, 2)).Expect(t, 200)
	logtest.Contains(t, get("own"), `"tags":["mine"]`, `"supersededBy":null`)
	logtest.Contains(t, get("own/verify"), `"valid":true`, `"superseded_by":null`)
	for _, id := range []string{"stolen", "planted"} {
		logtest.Contains(t, get(id), `"suspect":true`)
		logtest.Contains(t, get(id+"/verify"), `"valid":false`, `"suspect":true`)
	}
}
