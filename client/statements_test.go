package client_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func data(records ...[]byte) verifier.Input { return verifier.Input{Data: sample.Lines(records...)} }

func diaryOf(key *client.PrivateKey) schema.History {
	return schema.History{Kind: diary.Name, Subject: key.PublicKey()}
}

func chainOf(c *sample.Chain) schema.History {
	return schema.History{Kind: trustchain.Name, Subject: c.DID}
}

func keyOf(c *sample.Chain) *client.PrivateKey {
	return fixture.Must(client.ParsePrivateKey(c.Key.Seed()))
}

func signerFor(log *logtest.Log, key *client.PrivateKey) *client.StatementSigner {
	return fixture.Must(client.NewStatementSigner(log.Policy(), "", key))
}

// operatorOf returns a client with the admin token, and the log's own key.
func operatorOf(log *logtest.Log) (*client.Client, *client.PrivateKey) {
	config := client.Config{Policy: log.Policy(), Token: strings.TrimSpace(string(log.File("admin.token")))}
	return fixture.Must(client.New(config)), fixture.Must(client.ParsePrivateKey(log.File("log.key")))
}

func verify(t *testing.T, log *logtest.Log, want verifier.Status, records ...[]byte) *verifier.Report {
	t.Helper()
	return logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), data(records...), verifier.ChainOptions{}), want)
}

func expectRefused(t *testing.T, log *logtest.Log, record []byte) {
	t.Helper()
	if _, err := submit(t, log, record, client.Options{}); !errors.As(err, new(*client.RefusedError)) {
		t.Errorf("got %v, want a refusal", err)
	}
}

func TestARotationSignedOfflineHandsTheChainOver(t *testing.T) {
	log, chain, next := logtest.Start(t), logtest.Chain("aria", 3), newKey()
	log.Submit(chain.JSON(3))
	change := client.Rotation{History: chainOf(chain), NewKey: next, LastSeq: new(uint64(2))}

	log.Stop()
	rotation := fixture.Must(signerFor(log, keyOf(chain)).Rotate(change))
	byStranger := fixture.Must(signerFor(log, newKey()).Rotate(change))
	log.Restart()

	expectRefused(t, log, byStranger)
	expectRefused(t, logtest.Start(t), rotation)
	log.Submit(rotation)
	expectRefused(t, log, chain.Clone().Add("under.old"))
	chain.Key = fixture.Must(next.Ed25519())
	log.Submit(chain.Add("under.new"))
	r := verify(t, log, verifier.Valid, chain.Lines...)
	if len(r.Rekeyed) != 1 || r.Rekeyed[0].Key != next.PublicKey() || r.Rekeyed[0].Operator {
		t.Errorf("the changes of key are %+v", r.Rekeyed)
	}
}

func TestABindingReservesAnIdentity(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 1)
	admin, logKey := operatorOf(log)
	if !signerFor(log, logKey).IsOperator() || signerFor(log, keyOf(chain)).IsOperator() {
		t.Error("the log's key alone should be the operator's")
	}
	binding := fixture.Must(signerFor(log, logKey).Bind(chainOf(chain), keyOf(chain).PublicKey()))
	fixture.Must(admin.Submit(t.Context(), data(binding), client.Options{}))

	expectRefused(t, log, sample.NewChain(chain.DID, sample.Key("squatter"), logtest.Epoch).Add("run.start"))
	log.Submit(chain.JSON(1))
}

func TestARevocationMakesLaterRecordsSuspect(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 3)
	log.Submit(chain.JSON(3))
	key := keyOf(chain)
	expectRefused(t, log, fixture.Must(signerFor(log, key).Revoke(key.PublicKey(), 99)))
	log.Submit(fixture.Must(signerFor(log, key).Revoke(key.PublicKey(), 2)))

	r := verify(t, log, verifier.Suspect, chain.Lines...)
	if len(r.Revoked) != 1 || r.Revoked[0].Key != key.PublicKey() || r.Revoked[0].From != 2 {
		t.Errorf("the revocations are %+v", r.Revoked)
	}
	expectRefused(t, log, chain.Add("too.late"))
}

func TestSupersedeUnderALaterKeyNamesTheFirst(t *testing.T) {
	log, first, second := logtest.Start(t), newKey(), newKey()
	original := diaryEntry(first, "0", "Two retries.")
	log.Submit(original)
	log.Submit(fixture.Must(signerFor(log, first).Rotate(client.Rotation{History: diaryOf(first), NewKey: second})))
	old, replacement := diaryEntry(second, "1", "Three retries."), diaryEntry(second, "2", "Five retries.")
	oldID, newID := log.Submit(old).Last.ID, log.Submit(replacement).Last.ID

	expectRefused(t, log, fixture.Must(signerFor(log, newKey()).Supersede(first.PublicKey(), data(old), data(replacement))))
	log.Submit(fixture.Must(signerFor(log, second).Supersede(first.PublicKey(), data(old), data(replacement))))
	r := verify(t, log, verifier.Valid, original, old, replacement)
	if len(r.Superseded) != 1 || r.Superseded[0].ID != oldID || r.Superseded[0].By != newID {
		t.Errorf("superseded are %+v", r.Superseded)
	}
}

func TestRetagChangesOnlyWhatIsGiven(t *testing.T) {
	log, key := logtest.Start(t), newKey()
	entry := diaryEntry(key, "0", "text")
	log.Submit(entry)
	for _, step := range []struct {
		tags, wantTags             []string
		importance, wantImportance int
	}{
		{tags: []string{"api"}, importance: 3, wantTags: []string{"api"}, wantImportance: 3},
		{tags: nil, importance: 8, wantTags: []string{"api"}, wantImportance: 8},
		{tags: []string{}, importance: 0, wantTags: nil, wantImportance: 8},
	} {
		log.Submit(fixture.Must(signerFor(log, key).Retag("", data(entry), step.tags, step.importance)))
		var got struct {
			Tags       []string
			Importance int
		}
		answer := logtest.Do(t.Context(), http.MethodGet, log.URL+"/diary/entries/00000000-0000-4000-8000-000000000000", log.Token, nil)
		fixture.OK(t, json.Unmarshal(answer.Expect(t, http.StatusOK).Body, &got))
		if !slices.Equal(got.Tags, step.wantTags) || got.Importance != step.wantImportance {
			t.Errorf("after %+v the entry has %+v", step, got)
		}
	}
}

func TestReattestSignsALoggedRecordAgain(t *testing.T) {
	log, key, strong := logtest.Start(t), newKey(), fixture.Must(client.GenerateKey("ml-dsa-44"))
	entry := diaryEntry(key, "0", "text")
	receipt := verifier.Input{Path: "0.tlog-proof", Data: []byte(log.Submit(entry).Last.Text)}

	_, err := signerFor(log, key).Reattest(receipt, newKey())
	expectError(t, err, "needs an ML-DSA key")
	_, err = signerFor(log, key).Reattest(receipt, nil)
	expectError(t, err, "no ML-DSA key")
	_, err = signerFor(logtest.Start(t), key).Reattest(receipt, strong)
	expectError(t, err, "0.tlog-proof: ")

	log.Submit(fixture.Must(signerFor(log, key).Reattest(receipt, strong)))
	if r := verify(t, log, verifier.Valid, entry); len(r.Reattested) != 1 || r.Reattested[0].Key != strong.PublicKey() {
		t.Errorf("signed again are %+v", r.Reattested)
	}
}

func TestASignerRejectsWhatNoLogWouldAccept(t *testing.T) {
	log, chain, key, next := logtest.Start(t), logtest.Chain("aria", 1), newKey(), newKey()
	_, logKey := operatorOf(log)
	author, operator := signerFor(log, key), signerFor(log, logKey)
	entry, other := diaryEntry(key, "0", "text"), diaryEntry(key, "1", "more")
	rejects := func(words string) func([]byte, error) {
		return func(_ []byte, err error) {
			t.Helper()
			expectError(t, err, words)
		}
	}
	rejects("last seq")(author.Rotate(client.Rotation{History: chainOf(chain), NewKey: next}))
	rejects("last seq")(author.Rotate(client.Rotation{History: diaryOf(key), NewKey: next, LastSeq: new(uint64(0))}))
	rejects("no kind")(author.Rotate(client.Rotation{History: schema.History{Kind: "poem", Subject: "a"}, NewKey: next}))
	rejects("takes the new private key")(author.Rotate(client.Rotation{History: diaryOf(key), NewPublicKey: next.PublicKey()}))
	rejects("takes the new public key")(operator.Rotate(client.Rotation{History: diaryOf(key), NewKey: next}))
	rejects("only by the operator")(author.Bind(chainOf(chain), next.PublicKey()))
	rejects(`the key "aria"`)(operator.Bind(chainOf(chain), "aria"))
	rejects("signed by that key or by the operator")(author.Revoke(next.PublicKey(), 0))
	rejects("not one signed diary entry")(author.Supersede("", data(entry, other), data(other)))
	rejects("not one signed diary entry")(author.Supersede("", data(entry), data(chain.Lines...)))
	rejects("entry 00000000")(author.Retag("", data(bytes.Replace(entry, []byte(`"text"`), []byte(`"edit"`), 1)), nil, 5))
	rejects("from 1 to 10")(author.Retag("", data(entry), nil, 11))
	rejects("must have these fields")(author.Retag("", data(entry), nil, 0))

	_, err := client.NewStatementSigner(log.Policy(), "example.com/other", key)
	expectError(t, err, "has no log")
	_, err = client.NewStatementSigner(log.Policy(), "", nil)
	expectError(t, err, "no key")
}
