package verifier_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A pacedLog needs no witness, and paces one.
type pacedLog struct {
	*logtest.Log
	t       *testing.T
	witness *logtest.CountedWitness
}

func startPaced(t *testing.T) pacedLog {
	c := personality.Config{WitnessIntervals: map[string]time.Duration{"": 10 * time.Millisecond}}
	log, witnesses := logtest.Embedded.WithWitnesses(t, c, "quorum none", "a")
	return pacedLog{Log: log, t: t, witness: witnesses[0]}
}

// awaitWitness waits until the witness has cosigned the log's newest checkpoint.
func (l pacedLog) awaitWitness() {
	logtest.Eventually(l.t, "the witness has caught up", func() bool { return strings.Contains(string(l.Get("/checkpoint").Body), "— example.com/a") })
}

// demanding returns a verifier whose policy needs the witness.
func (l pacedLog) demanding(opts verifier.Options) *verifier.Verifier {
	return fixture.Must(verifier.New(l.Demanding("quorum a"), opts))
}

func TestARotationThatAPacedWitnessHasNotSeenIsNoFork(t *testing.T) {
	log, c := startPaced(t), logtest.Chain("aria", 2)
	log.Submit(c.JSON(2))
	log.awaitWitness()
	log.witness.Answer(http.NotFoundHandler())
	history := schema.History{Kind: "trust-chain", Subject: c.DID}
	log.State(log.Notary().Rotate(history, logtest.Signer("aria"), logtest.Signer("next"), 1)).Expect(t, 200)
	c.Key = sample.Key("next")
	log.Post("trust-chain", c.Grow(1)...).Expect(t, 200)
	resigned := sample.NewChain(c.DID, sample.Key("stranger"), logtest.Epoch)
	resigned.Grow(3)

	v := log.demanding(verifier.Options{})
	for _, opts := range []verifier.ChainOptions{{}, {Scan: true}} {
		if r := logtest.Expect(t, v.Chain(t.Context(), data(c.JSON(3)), opts), verifier.Unanchored, "not cosigned yet"); !r.Soul.Valid {
			t.Errorf("the soul is not valid: %+v", r.Soul)
		}
		logtest.Expect(t, v.Chain(t.Context(), data(resigned.JSON(3)), opts), verifier.Forked)
		logtest.Expect(t, v.Chain(t.Context(), data(c.JSON(1)), opts), verifier.Truncated)
	}
}

func TestAForkIsNotPutDownToPacing(t *testing.T) {
	fixture.Slow(t)
	log, c := startPaced(t), logtest.Chain("aria", 20)
	log.Submit(c.JSON(15))
	log.awaitWitness()
	restore := log.Backup()
	log.Submit(c.JSON(20))
	log.awaitWitness()
	pinning := log.demanding(verifier.Options{Pins: t.TempDir()})
	logtest.Expect(t, pinning.Pin(t.Context()), verifier.Valid)
	restore()
	log.Restart().Submit(logtest.Chain("other", 2).JSON(2))
	logtest.Expect(t, pinning.Pin(t.Context()), verifier.Stale, "rolled back")
	log.Submit(logtest.Chain("other", 10).JSON(10))
	logtest.Expect(t, pinning.Pin(t.Context()), verifier.LogFault, "the pin")
	logtest.Expect(t, log.demanding(verifier.Options{Pins: t.TempDir(), AskWitnesses: true}).Pin(t.Context()), verifier.LogFault, "the witness a")
}

func TestARetirementSeesHistoriesThatAPacedWitnessHasNot(t *testing.T) {
	log, c := startPaced(t), logtest.Chain("aria", 2)
	log.Submit(c.JSON(2))
	log.awaitWitness()
	log.witness.Answer(http.NotFoundHandler())
	log.Post("diary", sample.DiaryEntry(sample.Key("aria"), 0, "", "Text")).Expect(t, 200)
	demanding := fixture.Must(client.New(client.Config{Policy: log.Demanding("quorum a"), Token: log.Token, Patience: -1}))
	key := fixture.Must(client.ParsePrivateKey(keyfile.Marshal(logtest.Signer("aria"))))
	_, _, err := demanding.RotateAndRetire(t.Context(), key, client.Rotation{
		History: schema.History{Kind: "trust-chain", Subject: c.DID}, NewKey: fixture.Must(client.GenerateKey("ed25519")), LastSeq: new(uint64(1)),
	})
	if refusal, ok := errors.AsType[*client.RetireError](err); !ok || refusal.Code != "other-history" {
		t.Errorf("got %v", err)
	}
}

func TestAClientWaitsForAPacedWitnesssFirstCheckpoint(t *testing.T) {
	fixture.Slow(t)
	log := startPaced(t)
	log.awaitWitness()
	log.Stop()
	log.witness.Answer(http.NotFoundHandler())
	fixture.OK(t, errors.Join(log.Exec("DELETE FROM paced_witnesses"), log.Exec("UPDATE published SET note = X''")))
	log.Restart().Get(log.witness.Prefix()+"/checkpoint").Expect(t, 404, "not-cosigned")
	waited := false
	demanding := fixture.Must(client.New(client.Config{Policy: log.Demanding("quorum a"), Token: log.Token, Retrying: func(error) {
		waited = true
		log.witness.Answer(nil)
	}}))
	if result := fixture.Must(demanding.Submit(t.Context(), data(logtest.Chain("aria", 2).JSON(2)), client.Options{})); result.Logged != 2 || !waited {
		t.Errorf("got %+v", result)
	}
}
