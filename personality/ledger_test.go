package personality_test

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"slices"
	"testing"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func asAdmin(log *logtest.Log, lines ...[]byte) *logtest.Answer {
	return log.Admin("POST", "/v1/entries/ledger", sample.Lines(lines...))
}

func caseEntry(subject, seq int, time, content string) sample.LedgerEntry {
	return sample.LedgerEntry{Tenant: "acme", Subject: fmt.Sprintf("00000000-0000-4000-8000-%012d", subject), Seq: seq, Actor: "ada", Time: time, Content: content}
}

func TestLedgerFixtures(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		for i, line := range fixture.Lines(t, "ledger/invalid.jsonl") {
			log.Post("ledger", line).Expect(t, 422)
			want := verifier.Tampered
			if i == 4 { // its key is not in X.509's form, so no signature has been seen to fail
				want = verifier.Error
			}
			logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Data: line}, verifier.ChainOptions{}), want)
		}
		ambiguous := fixture.Lines(t, "ledger/ambiguous.jsonl")
		log.Post("ledger", ambiguous[0]).Expect(t, 422, "ambiguous")
		log.Post("ledger", ambiguous[1]).Expect(t, 422, "ambiguous")
		if a := log.Post("ledger", ambiguous[2:]...).Expect(t, 200); !a.Entries[1].Duplicate {
			t.Error("the same bytes under other labels are another record")
		}
		for name, unsigned := range map[string]int{"chain": 1, "nine-fields": 0} {
			data := fixture.Read(t, "ledger/"+name+".jsonl")
			logtest.Expect(t, checkReceipt(t, log, data, log.Submit(data).Last.Text), verifier.Valid)
			if r := verdict(t, log, data, verifier.Valid); r.Unsigned != unsigned || *r.LoggedSeq != r.Records {
				t.Errorf("%s: got %+v", name, r)
			}
		}

		keys := fixture.Lines(t, "ledger/keys.jsonl")
		if a := log.Post("ledger", keys...).Expect(t, 403, "needs-operator"); *a.Position != 4 {
			t.Errorf("got position %d", *a.Position)
		}
		logged := asAdmin(log, keys...).Expect(t, 200).Entries
		for range 2 {
			r := verdict(t, log, sample.Lines(keys...), verifier.Suspect, "compromised since 2026-03-01T00:00:00Z")
			if len(r.Suspects) != 1 || r.Suspects[0] != logged[3].ID || len(r.Rekeyed) != 2 || r.Rekeyed[0].Operator || !r.Rekeyed[1].Operator || r.Unsigned != 1 || r.Unchecked != 0 {
				t.Errorf("got %+v", r)
			}
			// Leaving the rotations out of the file does not hide them. The signed one then cannot be checked.
			if r := verdict(t, log, sample.Lines(keys[2:4]...), verifier.Suspect); r.Unchecked != 1 {
				t.Errorf("%d are unchecked", r.Unchecked)
			}
			verdict(t, log, sample.Lines(keys[:2]...), verifier.Truncated, "seq 3")
			for i, want := range []verifier.Status{verifier.Valid, verifier.Valid, verifier.Valid, verifier.Suspect, verifier.Valid} {
				r := logtest.Expect(t, log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), nil, verifier.Input{Data: []byte(logged[i].Receipt)}), want)
				if one := r.Receipts[0]; one.Operator != (i == 4) || one.Unsigned != (i == 4) || one.Unchecked != (i != 4) {
					t.Errorf("line %d: got %+v", i+1, one)
				}
			}
			seal(t, log)
		}
		auditWithToken(t, log, 12, 0)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestALedgerCannotBeRewritten(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, key := on.Start(t), sample.Key("a")
		var lines [][]byte
		for seq := 1; seq <= 3; seq++ {
			lines = append(lines, caseEntry(1, seq, "", "REJECTED").Sign(key))
		}
		log.Post("ledger", lines[1]).Expect(t, 409, "gap")
		logged := log.Post("ledger", lines...).Expect(t, 200).Entries
		log.State(log.Notary().Erase(logtest.Header("ledger", lines[0]), 0)).Expect(t, 200)
		other := caseEntry(1, 1, "", "APPROVED")
		other.Tenant = "another"
		log.Post("ledger", other.Sign(key)).Expect(t, 200)
		seal(t, log)
		for i := range lines {
			with := func(line []byte) []byte { return sample.Lines(slices.Replace(slices.Clone(lines), i, i+1, line)...) }
			edited := replace(lines[i], "REJECTED", "APPROVED")
			logtest.Expect(t, checkReceipt(t, log, edited, logged[i].Receipt), verifier.Tampered)
			verdict(t, log, with(edited), verifier.Tampered)
			for _, signer := range []ed25519.PrivateKey{key, sample.Key("b"), nil} {
				forged := caseEntry(1, i+1, "", "APPROVED").Sign(signer)
				log.Post("ledger", forged).Expect(t, 409, "fork")
				logtest.Expect(t, checkReceipt(t, log, forged, logged[i].Receipt), verifier.Tampered)
				verdict(t, log, with(forged), verifier.Forked, fmt.Sprint("seq ", i+1))
			}
			verdict(t, log, with(caseEntry(1, i+1, "", "REJECTED").Sign(nil)), verifier.Forked)
		}
		verdict(t, log, sample.Lines(lines[:2]...), verifier.Truncated, "seq 3")
		verdict(t, log, sample.Lines(lines[0], lines[2]), verifier.Tampered, "not seq 2")
		lines = append(lines, caseEntry(1, 4, "", "CLOSED").Sign(key))
		verdict(t, log, sample.Lines(lines...), verifier.Unanchored, "seq 4")
		log.Submit(sample.Lines(lines...))
		verdict(t, log, sample.Lines(lines...), verifier.Valid)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestLedgerKeys(t *testing.T) {
	const january, february, march, april = "2026-01-01T00:00:00Z", "2026-02-01T00:00:00Z", "2026-03-01T00:00:00Z", "2026-04-01T00:00:00Z"
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		a, b, thief, fresh := sample.Key("a"), sample.Key("b"), sample.Key("thief"), sample.Key("fresh")
		subject := 0
		entry := func(key ed25519.PrivateKey, time string) []byte {
			subject++
			return caseEntry(subject, 1, time, "text").Sign(key)
		}
		log.Post("ledger", entry(nil, january), entry(a, january)).Expect(t, 200)
		log.Post("ledger", entry(nil, january)).Expect(t, 409, "unsigned")
		log.Post("ledger", entry(b, january)).Expect(t, 409, "other-key")

		scheduled := caseEntry(0, 1, february, "").Rotation(a, b, "SCHEDULED", february)
		log.Post("ledger", scheduled.Sign(b)).Expect(t, 403, "needs-operator")
		log.Post("ledger", scheduled.Sign(a), entry(a, january)).Expect(t, 200)
		log.Post("ledger", entry(a, february)).Expect(t, 409, "other-key")
		log.Post("ledger", caseEntry(0, 2, january, "").Rotation(b, a, "SCHEDULED", february).Sign(a)).Expect(t, 403)
		log.Post("ledger", caseEntry(0, 2, february, "").Rotation(b, a, "BORED", february).Sign(b)).Expect(t, 422)
		log.Post("ledger", caseEntry(0, 3, february, "").Rotation(b, a, "SCHEDULED", february).Sign(b)).Expect(t, 409, "gap")

		// A thief with b signs, and hands the actor to another key. The operator answers in another tenant.
		before, after, handed := entry(b, february), entry(b, april), entry(thief, april)
		log.Post("ledger", before, after, caseEntry(0, 2, april, "").Rotation(b, thief, "SCHEDULED", april).Sign(b), handed).Expect(t, 200)
		verdict(t, log, after, verifier.Valid)
		report := sample.LedgerEntry{Tenant: "another", Seq: 1, Actor: "ada", Time: april}.Rotation(b, fresh, "COMPROMISED", march).Sign(fresh)
		log.Post("ledger", report).Expect(t, 403)
		asAdmin(log, report).Expect(t, 200)
		backdated, renewed := entry(b, january), entry(fresh, april)
		log.Post("ledger", backdated).Expect(t, 409, "revoked")
		log.Post("ledger", renewed).Expect(t, 200)
		asAdmin(log, caseEntry(0, 3, april, "").Rotation(fresh, b, "SCHEDULED", april).Sign(nil)).Expect(t, 409, "revoked")
		for range 2 {
			verdict(t, log, sample.Lines(before, renewed, report), verifier.Valid)
			verdict(t, log, after, verifier.Suspect)
			verdict(t, log, handed, verifier.Suspect, "came in by")
			verdict(t, log, backdated, verifier.Suspect, "was not logged before")
			seal(t, log)
		}

		// After a revocation, neither a stranger's key nor none will do.
		log.Post("ledger", caseEntry(0, 3, april, "").Rotation(fresh, nil, "SCHEDULED", april).Sign(fresh)).Expect(t, 200)
		log.Post("ledger", entry(sample.Key("stranger"), april)).Expect(t, 409, "other-key")
		log.Post("ledger", entry(nil, april)).Expect(t, 409, "unsigned")
		audit(t, log)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestWhichRotationsAreSuspect(t *testing.T) {
	const january, march, april = "2026-01-01T00:00:00Z", "2026-03-01T00:00:00Z", "2026-04-01T00:00:00Z"
	old, next := sample.Key("old"), sample.Key("next")
	underNext := caseEntry(1, 1, april, "APPROVED").Sign(next)
	start := func(dated, reason, since string) *logtest.Log {
		log := logtest.Start(t)
		log.Post("ledger", caseEntry(0, 1, dated, "").Rotation(old, next, reason, since).Sign(old), underNext).Expect(t, 200)
		verdict(t, log, underNext, verifier.Valid)
		return log
	}

	log := start(april, "SCHEDULED", april)
	log.State(log.Notary().Revoke(logtest.Signer("old"), logtest.Signer("old").Key, 0)).Expect(t, 200)
	verdict(t, log, underNext, verifier.Suspect, "leaf 0")

	log = start("0001-01-01T00:00:00Z", "SCHEDULED", april)
	asAdmin(log, caseEntry(0, 2, april, "").Rotation(old, nil, "COMPROMISED", "1970-01-01T00:00:00Z").Sign(nil)).Expect(t, 200)
	verdict(t, log, underNext, verifier.Suspect, "leaf 0")

	log = start(april, "COMPROMISED", march)
	log.Post("ledger", caseEntry(0, 2, april, "").Rotation(old, nil, "COMPROMISED", january).Sign(next)).Expect(t, 200)
	verdict(t, log, underNext, verifier.Valid)
}

func TestTwoActorsInOnesOwnSubject(t *testing.T) {
	log := logtest.Start(t)
	rotation := caseEntry(0, 1, "", "").Rotation(sample.Key("a"), sample.Key("b"), "SCHEDULED", "2026-01-01T00:00:00Z").Sign(sample.Key("a"))
	other := sample.LedgerEntry{Tenant: "acme", Subject: logtest.Header("ledger", rotation).History.Subject, Seq: 1, Actor: "bob", Content: "x"}.Sign(sample.Key("bob"))
	log.Post("ledger", rotation, other).Expect(t, 200)
	verdict(t, log, sample.Lines(rotation, other), verifier.Valid)
}

func TestAnUnloggedEntryUnderARevokedECDSAKey(t *testing.T) {
	log, key := logtest.Start(t), fixture.Must(ecdsa.GenerateKey(elliptic.P256(), nil))
	entry := func(subject int) []byte {
		return caseEntry(subject, 1, "", "x").SignWith(fixture.Must(x509.MarshalPKIXPublicKey(key.Public())), func(message []byte) []byte {
			digest := sha256.Sum256(message)
			return fixture.Must(ecdsa.SignASN1(nil, key, digest[:]))
		})
	}
	log.Post("ledger", entry(1)).Expect(t, 200)
	n := log.Notary()
	log.State(n.Revoke(n.Operator, logtest.Header("ledger", entry(1)).Key, 1)).Expect(t, 200)
	verdict(t, log, entry(2), verifier.Suspect)
}

func TestACompromisedKeySignsNothingMore(t *testing.T) {
	const january, march = "2026-01-01T00:00:00Z", "2026-03-01T00:00:00Z"
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, subject := on.Start(t), 0
		entry := func(key, actor string) []byte {
			subject++
			e := caseEntry(subject, 1, january, "text")
			e.Actor = actor
			return e.Sign(sample.Key(key))
		}
		report := func(actor string, seq int, previous, next, reason string) sample.LedgerEntry {
			return sample.LedgerEntry{Tenant: "acme", Seq: seq, Actor: actor, Time: march}.Rotation(sample.Key(previous), sample.Key(next), reason, march)
		}
		first := entry("itself", "ada")
		log.Post("ledger", first, entry("succeeded", "bob"), entry("operator", "cyd"), entry("victim", "dee")).Expect(t, 200)
		log.Post("ledger",
			report("ada", 1, "itself", "a2", "COMPROMISED").Sign(sample.Key("itself")),
			report("bob", 1, "succeeded", "b2", "SCHEDULED").Sign(sample.Key("succeeded")),
			report("bob", 2, "succeeded", "b3", "COMPROMISED").Sign(sample.Key("b2")),
			report("eve", 1, "victim", "e2", "COMPROMISED").Sign(sample.Key("e1")),
			report("eve", 2, "victim", "e3", "COMPROMISED").Sign(sample.Key("e2")),
		).Expect(t, 200)
		asAdmin(log, report("cyd", 1, "operator", "c2", "COMPROMISED").Sign(nil)).Expect(t, 200)
		log.Restart()

		for _, key := range []string{"itself", "succeeded", "operator"} {
			log.Post("ledger", entry(key, "another "+key)).Expect(t, 409, "revoked")
			log.Post("ledger", entry(key, "")).Expect(t, 409, "revoked")
			log.Post("ledger", report("another "+key, 1, key, "thief", "SCHEDULED").Sign(sample.Key(key))).Expect(t, 403, "needs-operator")
			log.Post("diary", sample.DiaryEntry(sample.Key(key), 0, "", "text")).Expect(t, 409, "revoked")
			log.Post(chain, logtest.Chain(key, 1).Lines...).Expect(t, 409, "revoked")
			log.State(log.Notary().Revoke(logtest.Signer(key), logtest.Signer(key).Key, 4)).Expect(t, 200)
		}
		log.Post("ledger", first, entry("victim", "dee")).Expect(t, 200)
		audit(t, log)

		// A store of the first release has none of the rows that bar a key, and is sound without them.
		log.Stop()
		anyBarred := rules.StateKey("", "barred")
		fixture.OK(t, log.Exec("DELETE FROM rule_state WHERE hash = ?", anyBarred[:]))
		fixture.Must(personality.Fsck(t.Context(), log.Config))
	}, logtest.Embedded, logtest.OnMySQL)
}
