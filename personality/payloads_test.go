package personality_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// genesisAbout returns the first entry of a chain, which signs a payload.
func genesisAbout(name, payload string) []byte {
	line, _ := trustchain.Entry{Time: logtest.Epoch, DID: "did:soul:" + name, Action: "tool.call", PayloadHash: sha256.Sum256([]byte(payload))}.Sign(sample.Key(name))
	return line
}

func withPayload[T any](entry []byte, payload T) []byte {
	return fmt.Appendf(nil, `%s,"payload_line":%s}`, entry[:len(entry)-1], fixture.Must(json.Marshal(payload)))
}

const payload = `{"seq":0,"salt":"00","data":"rm -rf \"Tromsø\""}`

func TestAPayloadIsContent(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		own := log.AddToken(personality.Token{Name: "own", Write: true, ReadOwn: true}, "trust-chain:did:soul:aria")
		stranger := log.AddToken(personality.Token{Name: "stranger", Write: true, ReadOwn: true})
		other := log.AddToken(personality.Token{Name: "other", Write: true, ReadContent: true}, "trust-chain:did:soul:moss")
		entry, content := genesisAbout("aria", payload), "/v1/entries/0/content"

		stranger.Post("trust-chain", entry).Expect(t, 200)
		log.Bearer(log.Token).Get(content).Expect(t, 404, "no-content")
		other.Post("trust-chain", withPayload(entry, payload)).Expect(t, 403, "out-of-scope")
		own.Post("trust-chain", withPayload(entry, payload)).Expect(t, 200)
		if got := own.Get(content).Expect(t, 200).Body; string(got) != payload {
			t.Errorf("the payload is %s", got)
		}
		stranger.Get(content).Expect(t, 403, "not-own")
		other.Get(content).Expect(t, 403, "out-of-scope")
		log.Get(content).Expect(t, 401)
		for _, path := range []string{"/v1/entries/0", "/tile/entries/000.p/1", "/v1/history?kind=trust-chain&subject=did:soul:aria"} {
			if bytes.Contains(log.Get(path).Expect(t, 200).Body, []byte("rm -rf")) {
				t.Errorf("%s shows the payload", path)
			}
		}

		log.State(log.Notary().Erase(logtest.Header("trust-chain", entry), 0)).Expect(t, 200)
		own.Post("trust-chain", withPayload(entry, payload)).Expect(t, 200)
		own.Get(content).Expect(t, 410, "erased")
		logtest.Contains(t, string(log.Get("/v1/marks?index=0").Body), "erased")
		v := log.Verifier(verifier.Options{})
		for _, scan := range []bool{false, true} {
			if r := logtest.Expect(t, v.Chain(t.Context(), verifier.Input{Data: entry}, verifier.ChainOptions{Scan: scan}), verifier.Valid); len(r.Erased) != 1 {
				t.Errorf("the erasures are %v", r.Erased)
			}
		}
		logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{Token: log.Token}), verifier.Valid)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestAPayloadMustBeTheOneThatIsSigned(t *testing.T) {
	log, huge := logtest.Start(t), `{"":"`+strings.Repeat("x", 8_000_000)+`"}`
	log.Post("trust-chain", withPayload(genesisAbout("a", payload), payload+" ")).Expect(t, 422, "hash-mismatch")
	log.Post("trust-chain", withPayload(genesisAbout("a", payload), "")).Expect(t, 422, "hash-mismatch")
	log.Post("trust-chain", withPayload(genesisAbout("a", payload), 7)).Expect(t, 422, "bad-field")
	for _, noLine := range []string{"{\n}", "text", ""} {
		log.Post("trust-chain", withPayload(genesisAbout("a", noLine), noLine)).Expect(t, 422, "bad-field")
	}
	log.Post("trust-chain", withPayload(genesisAbout("a", huge), huge)).Expect(t, 413)
	log.Get("/v1/entries/0").Expect(t, 404)
}

func TestOnlyTheErasureOfAPayloadNeedsFormat2(t *testing.T) {
	log := logtest.Start(t).NotUpgraded()
	kept, bare := genesisAbout("kept", payload), genesisAbout("bare", payload)
	log.Post("trust-chain", withPayload(kept, payload), bare).Expect(t, 200)
	erase := func(entry []byte, index uint64) *logtest.Answer {
		return log.State(log.Notary().Erase(logtest.Header("trust-chain", entry), index))
	}
	erase(bare, 1).Expect(t, 409, "no-content")
	erase(bare, 0).Expect(t, 409, "unknown-record")
	logtest.Contains(t, erase(kept, 0).Expect(t, 409, "needs-upgrade").Detail, "pinlog upgrade")
	fixture.Must(personality.Upgrade(t.Context(), log.Config))
	erase(bare, 1).Expect(t, 409, "no-content")
	erase(kept, 0).Expect(t, 200)
	for index, want := range []bool{false, false, true} {
		var answer struct{ Leaf []byte }
		fixture.OK(t, json.Unmarshal(log.Get(fmt.Sprint("/v1/entries/", index)).Body, &answer))
		if got := fixture.Must(schema.ParseLeaf(answer.Leaf)).Format2; got != want {
			t.Errorf("leaf %d has format 2: %t", index, got)
		}
	}
	log.Stop()
	if bytes.Contains(log.File("log.db"), []byte("rm -rf")) {
		t.Error("the payload is still in the store's file")
	}
}

func TestFsckChecksPayloads(t *testing.T) {
	bare := genesisAbout("bare", payload)
	for id, words := range map[schema.Hash]string{
		logtest.Header("trust-chain", bare).ID: "the content of leaf 0 is not what the leaf commits to",
		{1}:                                    "belong to no leaf: 1",
	} {
		log := logtest.Start(t)
		log.Post("trust-chain", bare, withPayload(genesisAbout("kept", payload), payload)).Expect(t, 200)
		log.Stop()
		fixture.Must(personality.Fsck(t.Context(), log.Config))
		fixture.OK(t, log.Exec("INSERT INTO content (record, extra, data) VALUES (?, X'', X'7b7d')", id[:]))
		_, found := personality.Fsck(t.Context(), log.Config)
		logtest.Contains(t, fmt.Sprint(found), words)
	}
}
