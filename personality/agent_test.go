package personality_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// expectAgentBlamed waits until the log is not ready because of its agent.
func expectAgentBlamed(t *testing.T, log *logtest.Log, outage logtest.Outage) {
	t.Helper()
	logtest.Eventually(t, "the log names the outage", func() bool {
		return bytes.Contains([]byte(log.Output.String()), []byte(outage.Cause)) && log.Get("/readyz").Status == 503
	})
}

func TestALogOutlivesItsAgent(t *testing.T) {
	fixture.Slow(t)
	a := logtest.StartAgent(t)
	log := logtest.New(t, personality.Config{SSHAgentKey: a.NewKey("log"), QuorumWait: 50 * time.Millisecond}).Restart().AwaitReady()
	outages := append(a.Outages(), a.Hang())
	chain := logtest.Chain("aria", len(outages))
	for i, outage := range outages {
		before := log.Get("/checkpoint").Expect(t, 200).Body
		outage.Begin()
		log.Post("trust-chain", chain.Lines[i]).Expect(t, 202)
		expectAgentBlamed(t, log, outage)
		if outage.Name != "hung" { // each of these would wait for it
			log.Admin("POST", "/v1/stop", nil).Expect(t, 503)
			log.Restart()
			expectAgentBlamed(t, log, outage)
		}
		if !bytes.Equal(before, log.Get("/checkpoint").Expect(t, 200).Body) {
			t.Fatalf("%s: the checkpoint changed", outage.Name)
		}

		outage.End()
		logtest.Eventually(t, "the record has its receipt", func() bool { return log.Get(fmt.Sprintf("/v1/entries/%d/receipt", i)).Status == 200 })
		log.AwaitReady()
	}
	verdict(t, log, chain.JSON(len(outages)), verifier.Valid)
}

func TestAWitnessedLogStartsWithoutItsAgent(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		a := logtest.StartAgent(t)
		log, _ := on.Witnessed(t, personality.Config{SSHAgentKey: a.NewKey("log")}, 1, 1)
		chain, away := logtest.Chain("aria", 1), a.Outages()[0]
		away.Begin()
		expectAgentBlamed(t, log.Restart(), away)
		log.Post("trust-chain", chain.Lines...).Expect(t, 503)
		away.End()
		log.AwaitReady().Post("trust-chain", chain.Lines...).Expect(t, 200)
		verdict(t, log, chain.JSON(1), verifier.Valid)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestTheOperatorSignsThroughTheAgent(t *testing.T) {
	a := logtest.StartAgent(t)
	log := logtest.New(t, personality.Config{SSHAgentKey: a.NewKey("log")}).Restart().AwaitReady()
	log.Admin("POST", "/v1/stop", nil).Expect(t, 200)
	log.Admin("POST", "/v1/resume", nil).Expect(t, 200)
	asAdmin(log, fixture.Lines(t, "ledger/keys.jsonl")...).Expect(t, 200)
	logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)

	key := fixture.Must(client.ReadPrivateKey(log.Path("log.key")))
	if _, err := key.Ed25519(); err == nil || !bytes.Equal(key.Marshal(), log.File("log.key")) {
		t.Errorf("the key is written as %q, and its private half gives %v", key.Marshal(), err)
	}
}

func TestOnlySigningNeedsTheAgent(t *testing.T) {
	a := logtest.StartAgent(t)
	publicKey := a.NewKey("log")
	log := logtest.New(t, personality.Config{SSHAgentKey: publicKey}).Restart()
	log.Submit(logtest.Chain("aria", 3).JSON(3))
	log.Stop()
	a.Kill()

	backup := personality.Config{Dir: filepath.Join(t.TempDir(), "backup")}
	fixture.Must(personality.Fsck(t.Context(), log.Config))
	fixture.Must(personality.Backup(t.Context(), log.Config, backup.Dir))
	_, size, err := personality.Recover(t.Context(), backup, log.Export(t.TempDir()))
	if err != nil || size != 3 {
		t.Fatalf("it recovered %d leaves: %v", size, err)
	}

	// A new log is the exception, since a wrong key could never be put right.
	fresh := personality.Config{Dir: t.TempDir(), SSHAgentKey: publicKey}
	_, err = personality.Init(t.Context(), fresh)
	logtest.Contains(t, fmt.Sprint(err), "cannot be reached")
	a.Start()
	fixture.Must(personality.Init(t.Context(), fresh))
	if key := fixture.Must(os.ReadFile(filepath.Join(fresh.Dir, "log.key"))); bytes.Contains(key, []byte("PRIVATE")) {
		t.Error("a private key is on the disk")
	}
}
