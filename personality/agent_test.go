package personality_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// expectAgentBlamed waits until the log is not ready because of its agent.
func expectAgentBlamed(t *testing.T, log *logtest.Log, outage logtest.Outage) {
	t.Helper()
	logtest.Eventually(t, "the log names the outage", func() bool {
		ready := log.Get("/readyz")
		return ready.Status == 503 && ready.Code == "ssh-agent" && strings.Contains(ready.Detail, outage.Cause)
	})
	logtest.Contains(t, string(log.Get("/v1/status").Body), `"ready":false`, outage.Cause)
	logtest.Contains(t, log.Output.String(), outage.Cause)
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
		logtest.Contains(t, log.Post("trust-chain", chain.Lines[i]).Expect(t, 202).Detail, outage.Cause)
		if outage.Name != "hung" { // each of these would wait for it
			log.Admin("POST", "/v1/stop", nil).Expect(t, 503, "ssh-agent")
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
		log.Post("trust-chain", chain.Lines...).Expect(t, 503, "ssh-agent")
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

func TestALogKeepsTheKeyThatItWasMadeWith(t *testing.T) {
	a := logtest.StartAgent(t)
	for want, made := range map[string]personality.Config{"another key": {SSHAgentKey: a.NewKey("log")}, "a private key": {}} {
		c := logtest.New(t, made).Config
		c.SSHAgentKey = a.NewKey("not " + want)
		_, err := personality.Open(t.Context(), c)
		logtest.Contains(t, fmt.Sprint(err), want, "never changes")
	}
}

// An endorser is an agent that counts the endorsements that it signs.
type endorser struct {
	agent.Agent
	count *atomic.Int64
}

func (e endorser) Sign(key ssh.PublicKey, data []byte) (*ssh.Signature, error) {
	if bytes.Contains(data, []byte("pinlog/v1/endorsement")) {
		e.count.Add(1)
	}
	return e.Agent.Sign(key, data)
}

func TestOnlyEndorsementsThatAreUsedAreSigned(t *testing.T) {
	a := logtest.StartAgent(t)
	var count atomic.Int64
	a.Intercept(func(inner agent.Agent) agent.Agent { return endorser{Agent: inner, count: &count} })
	log := logtest.New(t, personality.Config{SSHAgentKey: a.NewKey("log")}).Restart().AwaitReady()
	subjects := 0
	signed := func(actor, key string) []byte {
		subjects++
		e := caseEntry(subjects, 1, "", "")
		e.Actor = actor
		return e.Sign(sample.Key(key))
	}
	expect := func(endorsements int64, lines ...[]byte) {
		t.Helper()
		asAdmin(log, lines...).Expect(t, 200)
		if got := count.Swap(0); got != endorsements {
			t.Errorf("the agent signed %d endorsements, want %d", got, endorsements)
		}
	}

	expect(0, signed("ada", "ada"), signed("ada", "ada"), signed("bob", "bob"))
	var mixed, many [][]byte
	for i := range 40 {
		mixed = append(mixed, signed("ada", "ada"), signed("ada", "colleague"), signed("bob", "bob"))
		many = append(many, signed("ada", fmt.Sprint("colleague ", i)))
	}
	log.Post("ledger", mixed...).Expect(t, 409, "other-key")
	expect(40, mixed...)
	expect(0, mixed...) // They are all logged.
	expect(1, fixture.Lines(t, "ledger/keys.jsonl")...)
	// So many signers that the log stops asking the rules, and endorses the last record in vain.
	expect(41, append(many, signed("bob", "bob"))...)

	a.Kill()
	asAdmin(log, signed("ada", "colleague")).Expect(t, 503, "ssh-agent")
	logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
}
