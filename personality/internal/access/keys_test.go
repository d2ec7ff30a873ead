package access_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/scope"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

// revocation returns a key's own revocation of all that it has signed.
func revocation(log *logtest.Log, name string) []byte {
	return log.Notary().Revoke(logtest.Signer(name), logtest.Signer(name).Key, 0)
}

func TestATeamRevokesOnlyAKeyThatStaysWithinItsScopes(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, other := team(log, "acme", "trust-chain:did:soul:acme-"), team(log, "other", "trust-chain:did:soul:other-", "reference:other-", "object:")
		guard := team(log, "guard", "key:"+keyOf("acme-shared"))
		logged(t, acme.Post("trust-chain", logtest.Chain("acme-aria", 1).Lines[0], logtest.Chain("acme-shared", 1).Lines[0]))
		logged(t, other.Post("object", sample.Object("other-a", "text")))
		logged(t, other.Post("reference", sample.Reference(sample.Key("acme-shared"), "other-a", 0, "text", "why")))

		own := revocation(log, "acme-aria")
		outOfScope(t, other.Post("statement", own), "the revoke statement", "trust-chain:did:soul:acme-aria", "key:"+keyOf("acme-aria"))
		outOfScope(t, guard.Post("statement", own))
		logged(t, acme.Post("statement", own))
		logged(t, acme.Post("statement", own))
		outOfScope(t, other.Post("statement", own))

		log.Restart().AwaitReady() // The catalog is now read from the store.
		outOfScope(t, acme.Post("statement", revocation(log, "acme-shared")), "reference:other-a")
		outOfScope(t, other.Post("statement", revocation(log, "acme-shared")))
		logged(t, guard.Post("statement", revocation(log, "acme-shared")))
	})
}

func TestAKeyThatHasSignedNothingMayStillBeATeams(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme := team(log, "acme", "trust-chain:did:soul:acme-", "diary:"+keyOf("reserved"), "ledger:acme/", "actor:acme-")
		other := team(log, "other", "diary:"+keyOf("moss"))
		n, entry := log.Notary(), note("moss", "e", "text")
		bind := record.Statement{Action: record.Bind, Kind: "trust-chain", Subject: "did:soul:acme-a", Key: logtest.Signer("bound").Key}
		logged(t, log.State(n.Sign(bind, n.Operator, nil, nil)))
		logged(t, acme.Post("ledger", rotation("acme", "acme-aria", "aria", "named")))
		logged(t, other.Post("diary", entry))

		for _, name := range []string{"bound", "reserved", "named"} {
			outOfScope(t, other.Post("statement", revocation(log, name)))
			outOfScope(t, other.Post("statement", n.Rotate(logtest.Header("diary", entry).History, logtest.Signer("moss"), logtest.Signer(name))))
			logged(t, acme.Post("statement", revocation(log, name)))
		}
		logged(t, other.Post("statement", n.Rotate(logtest.Header("diary", entry).History, logtest.Signer("moss"), logtest.Signer("fresh"))))
		outOfScope(t, acme.Post("statement", revocation(log, "fresh")))
		logged(t, other.Post("statement", revocation(log, "moss")))
	})
}

func TestNamingAStrangersKeyDoesNotKeepItFromBeingRevoked(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, other := team(log, "acme", "diary:"+keyOf("aria")), team(log, "other", "ledger:other/", "actor:other-")
		logged(t, acme.Post("diary", note("aria", "e", "text")))
		logged(t, other.Post("ledger", rotation("other", "other-a", "moss", "aria")))
		logged(t, acme.Post("statement", revocation(log, "aria")))
	})
}

func TestAReportOfCompromiseBarsNoKeyOutsideTheScopes(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, other := team(log, "acme", "trust-chain:did:soul:acme-"), team(log, "other", "ledger:other/", "actor:other-")
		guard := team(log, "guard", "ledger:other/", "actor:other-", "key:"+keyOf("acme-aria"))
		report := func(seq int, actor, compromised, signer string) []byte {
			return row("other", seq, actor).Rotation(sample.Key(compromised), nil, "COMPROMISED", since).Sign(sample.Key(signer))
		}
		aria := logtest.Chain("acme-aria", 2)
		logged(t, acme.Post("trust-chain", aria.Lines[0]))

		outOfScope(t, other.Post("ledger", report(1, "other-a", "acme-aria", "acme-aria")), aria.DID, "key:"+keyOf("acme-aria"))
		outOfScope(t, other.Post("ledger", report(1, "other-a", "acme-aria", "moss")), "may be anyone's")
		away := rotation("other", "other-a", "acme-aria", "moss")
		outOfScope(t, other.Post("ledger", away, report(2, "other-a", "acme-aria", "moss")), aria.DID)
		logged(t, other.Post("ledger", away))
		outOfScope(t, other.Post("ledger", report(2, "other-a", "acme-aria", "moss")), aria.DID)
		logged(t, acme.Post("trust-chain", aria.Lines[1]))
		logged(t, guard.Post("ledger", report(2, "other-a", "acme-aria", "moss")))

		logged(t, other.Post("ledger", row("other", 1, "other-b").Sign(sample.Key("old")), rotation("other", "other-b", "old", "new")))
		logged(t, other.Post("ledger", report(2, "other-b", "old", "new")))
		logged(t, other.Post("ledger", report(3, "other-b", "new", "new")))
	})
}

func TestAStatementInAnActorsOwnHistoryNeedsThatActor(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, ledgers := team(log, "acme", "ledger:acme/", "actor:acme-"), team(log, "ledgers", "ledger:")
		change := rotation("acme", "acme-aria", "aria", "next")
		logged(t, acme.Post("ledger", change))
		s := logtest.About(record.Reattest, logtest.Header("ledger", change))
		s.Index = new(uint64(0))
		strong := fixture.Must(signing.NewSigner("ml-dsa-44", make([]byte, 32)))
		reattestation := log.Notary().Sign(s, logtest.Signer("aria"), strong, nil)
		outOfScope(t, ledgers.Post("statement", reattestation), "actor:PREFIX")
		logged(t, acme.Post("statement", reattestation))
		outOfScope(t, ledgers.Post("statement", log.Notary().Revoke(strong, strong.Key, 0)))
	})
}

// The survey is made before the commit, so the gate must find for itself what has been logged since.
func TestAUseOfAKeyAfterTheSurveyCounts(t *testing.T) {
	log := logtest.Start(t)
	s := fixture.Must(store.OpenSQLite(log.Path("log.db")))
	defer func() { fixture.OK(t, s.Close()) }()
	load := func(ctx context.Context) (*view.View, error) {
		v, _, err := view.Load(ctx, s, view.NewIndex(s), 0)
		return v, err
	}
	token := store.HashedToken{Name: "other", Scoped: true, Scopes: []scope.Scope{{Kind: "diary"}}}
	records := forge.Parse("statement", revocation(log, "acme-aria"))
	survey := fixture.Must(access.Surveyor{Store: s, Latest: load}.Survey(t.Context(), token, records))
	check := func(inBatch ...record.Record) error {
		v := fixture.Must(load(t.Context()))
		batch := rules.NewBatch(record.LogIdentity{}, v.Heads, emptyPast{})
		for _, r := range inBatch {
			fixture.Must(batch.Append(r, "acme", time.Now()))
		}
		gate := access.Gate{Token: token, Survey: survey, View: v, Batch: batch}
		return gate.Check(t.Context(), records[0])
	}
	fixture.OK(t, check())
	aria := logtest.Chain("acme-aria", 1)
	logtest.Contains(t, fmt.Sprint(check(forge.Parse("trust-chain", aria.Lines[0])...)), aria.DID)
	log.Post("trust-chain", aria.Lines[0]).Expect(t, http.StatusOK)
	logtest.Contains(t, fmt.Sprint(check()), aria.DID)
}

// emptyPast is the past of a log without leaves, of which the rules ask only for state.
type emptyPast struct{ rules.Past }

func (emptyPast) State(schema.Hash) ([]byte, error) { return nil, nil }
