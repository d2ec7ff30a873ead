package access_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestEveryKindNeedsItsScope(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		key := sample.Key("aria")
		records := []struct {
			kind, scope string
			line        []byte
		}{
			{"trust-chain", "trust-chain:did:soul:acme-", logtest.Chain("acme-aria", 1).Lines[0]},
			{"diary", "diary:" + keyOf("aria"), note("aria", "e", "text")},
			{"event", "event:" + keyOf("aria"), sample.EventLine(sample.Event(key, 0, "text"))},
			{"object", "object:", sample.Object("acme-aria", "text")},
			{"reference", "reference:acme-", sample.Reference(key, "acme-aria", 0, "text", "why")},
			{"ledger", "ledger:acme/", row("acme", 1, "anyone").Sign(nil)},
		}
		var owners []logtest.Bearer
		for _, r := range records {
			owners = append(owners, team(log, "acme-"+r.kind, r.scope))
		}
		other := team(log, "other", "trust-chain:did:soul:other-", "diary:"+keyOf("moss"), "event:"+keyOf("moss"), "reference:other-", "ledger:other/", "actor:")

		for i, r := range records {
			outOfScope(t, other.Post(r.kind, r.line), `"other"`, logtest.Header(r.kind, r.line).Place, "covers "+r.scope)
			outOfScope(t, owners[(i+1)%len(owners)].Post(r.kind, r.line))
			content := logged(t, owners[i].Post(r.kind, r.line))
			outOfScope(t, other.Post(r.kind, r.line))
			if r.kind != "trust-chain" { // which has no content
				shows(t, owners[i].Get(content))
				outOfScope(t, other.Get(content), `"other"`, "covers "+r.scope)
				shows(t, log.Bearer(log.Token).Get(content))
			}
		}
	})
}

func TestARequestWithOneRecordOutOfScopeLogsNothing(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		moss := agent(log, "moss", "diary:"+keyOf("moss"))
		answer := moss.Post("diary", note("moss", "mine", "text"), note("aria", "theirs", "text"))
		outOfScope(t, answer, "entry theirs")
		if *answer.Position != 1 || count(t, log, "leaves")+count(t, log, "content")+count(t, log, "content_senders") != 0 {
			t.Errorf("something was stored, or the position is wrong: %s", answer.Body)
		}
	})
}

func TestTheTextOfAHashOnlyEntryNeedsTheScope(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		aria, moss := team(log, "aria", "diary:"+keyOf("aria")), team(log, "moss", "diary:"+keyOf("moss"))
		entry := note("aria", "e", "kept from the log")
		content := logged(t, aria.Post("diary", hashOnly(entry)))
		outOfScope(t, moss.Post("diary", entry))
		outOfScope(t, moss.Do(http.MethodPost, "/diary/entries", entry))
		aria.Get(content).Expect(t, http.StatusNotFound, "no-content")
	})
}

func TestADiaryIsJudgedByItsFirstKey(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		aria, next := team(log, "aria", "diary:"+keyOf("aria")), team(log, "next", "diary:"+keyOf("next"))
		n, old, replacement := log.Notary(), note("aria", "old", "text"), note("next", "new", "text")
		logged(t, aria.Post("diary", old))
		rotation := n.Rotate(logtest.Header("diary", old).History, logtest.Signer("aria"), logtest.Signer("next"))
		outOfScope(t, next.Post("statement", rotation), "the rotate statement", keyOf("aria"))
		logged(t, log.Post("statement", rotation))

		outOfScope(t, next.Post("diary", replacement), keyOf("aria"))
		outOfScope(t, next.Do(http.MethodPost, "/diary/entries", draft("next", "d", "text")), keyOf("aria"))
		content := logged(t, aria.Post("diary", replacement))
		shows(t, aria.Get(content))
		outOfScope(t, next.Get(content))
		aria.Do(http.MethodPost, "/diary/entries", draft("next", "d", "text")).Expect(t, http.StatusCreated)

		retag := n.Sign(logtest.About(record.Retag, logtest.Header("diary", old)), logtest.Signer("next"), nil, &record.Values{Importance: 9})
		for _, statement := range [][]byte{retag, n.Supersede(logtest.Signer("next"), old, replacement)} {
			outOfScope(t, next.Post("statement", statement))
			outOfScope(t, next.Do(http.MethodPatch, "/diary/entries/old", statement))
			shows(t, aria.Do(http.MethodPatch, "/diary/entries/old", statement))
		}
	})
}

func TestAChainCannotBeTakenUnderAnotherDID(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, other := team(log, "acme", "trust-chain:did:soul:acme-"), team(log, "other", "trust-chain:did:soul:other-")
		asChainOf := func(did string, c *sample.Chain) []byte {
			return edited(c.Lines[0], map[string]any{"chain_did": did})
		}
		aria := logtest.Chain("acme-aria", 2)
		outOfScope(t, other.Post("trust-chain", asChainOf("did:soul:other-copy", aria)), "actor_did", aria.DID)
		logged(t, acme.Post("trust-chain", aria.JSON(2)))
		if a := other.Post("trust-chain", edited(aria.Lines[1], map[string]any{"chain_did": "did:soul:other-copy"})); a.Entries != nil {
			t.Errorf("it is taken for a duplicate: %s", a.Body)
		}
		logged(t, other.Post("trust-chain", asChainOf("did:soul:other-a", logtest.Chain("other-b", 1))))
	})
}

func TestABlobOutOfScopeLeavesNoPiece(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		none, narrow, all := team(log, "none", "object:"), team(log, "narrow", "blob:1e200000"), team(log, "all", "blob:")
		outOfScope(t, none.Do(http.MethodPost, "/v1/blobs", []byte("bytes")), `"none"`, "blob:")
		outOfScope(t, narrow.Do(http.MethodPost, "/v1/blobs", []byte("bytes")), `"narrow"`, "blob:1e20")
		if n := count(t, log, "blob_pieces"); n != 0 {
			t.Errorf("%d pieces were stored", n)
		}
		path := all.Do(http.MethodPost, "/v1/blobs", []byte("bytes")).Expect(t, http.StatusOK).Header.Get("Location")
		shows(t, all.Get(path), "bytes")
		outOfScope(t, narrow.Get(path))
		outOfScope(t, narrow.Get(path+"?offset=99"))
	})
}

func TestScopesAreStoredSoThatTheyFailClosed(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		token := personality.Token{Name: "acme", Write: true, ReadContent: true, ReadOwn: true}
		acme := log.AddToken(token, "ledger:acme/", "blob:", "ledger:acme/")
		if tokens := fixture.Must(personality.Tokens(t.Context(), log.Config)); tokens[0] != token {
			t.Errorf("got %+v", tokens)
		}
		for want, scopes := range map[string][]string{"at least one": nil, "is empty": {"blob:", ""}, "in use": {"diary:"}} {
			_, err := personality.AddScopedToken(t.Context(), log.Config, token, scopes)
			logtest.Contains(t, fmt.Sprint(err), want)
		}
		_, err := personality.AddScopedToken(t.Context(), log.Config, personality.Token{Name: "boss", Admin: true}, []string{"blob:"})
		logtest.Contains(t, fmt.Sprint(err), "admin token cannot have scopes")
		want := map[string][]string{"acme": {"blob:", "ledger:acme/"}}
		if got := fixture.Must(personality.TokenScopes(t.Context(), log.Config)); !maps.EqualFunc(got, want, slices.Equal) {
			t.Errorf("got %v", got)
		}

		// An earlier version tests these three bits, and reads no other table.
		if n := count(t, log, "tokens WHERE name = 'acme' AND rights & 7 = 0"); n != 1 {
			t.Error("an earlier version would find a right in the scoped token")
		}
		fixture.OK(t, log.Exec("DELETE FROM token_scopes"))
		outOfScope(t, acme.Post("ledger", row("acme", 1, "anyone").Sign(nil)))
	})
}

func TestScopesAndSendersSurviveAMove(t *testing.T) {
	_, dsn, err := logtest.SharedMariaDB(t).NewDatabase()
	fixture.OK(t, err)
	log := logtest.Start(t)
	aria := agent(log, "aria", "diary:"+keyOf("aria"))
	content := logged(t, aria.Post("diary", note("aria", "e", "text")))
	aria.Do(http.MethodPost, "/diary/entries", draft("aria", "d", "unsigned")).Expect(t, http.StatusCreated)
	log.Stop()
	log.Config.DB = dsn
	fixture.Must(personality.Migrate(t.Context(), log.Config))
	log.Restart().AwaitReady()
	shows(t, aria.Get(content), "text")
	shows(t, aria.Get("/diary/entries/d"), "unsigned")
	outOfScope(t, aria.Post("diary", note("moss", "e", "text")))
}
