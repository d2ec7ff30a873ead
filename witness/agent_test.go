package witness_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/witness"
)

// withAgent returns a witness for one log that is not started yet, and whose key is in an agent.
func withAgent(t *testing.T, a *logtest.Agent, log *forge.Log) *logtest.Witness {
	w := logtest.NewWitness(t, "unused", witness.Ed25519)
	w.Config.Dir, w.Config.Logs = filepath.Join(w.Config.Dir, "agent"), []byte("log "+log.VKey)
	w.VKey = fixture.Must(witness.InitWithSSHAgent(t.Context(), w.Config.Dir, "example.com/witness", a.NewKey("witness")))
	return w
}

func TestAWitnessOutlivesItsAgent(t *testing.T) {
	a, log := logtest.StartAgent(t), forge.New("example.com/log").FillTo(9)
	w := withAgent(t, a, log)
	var output logtest.Output
	w.Config.Logger = slog.New(slog.NewTextHandler(&output, nil))
	trusted := fixture.Must(policy.Parse(fmt.Appendf(nil, "log %s\nwitness w %s\nquorum w\n", log.VKey, w.VKey)))
	add(t, w.Restart().Server, request(t, log, 0, 1)).Expect(t, 200)

	for i, outage := range a.Outages() {
		old, size := i+1, i+2
		outage.Begin()
		w.Restart()
		for range 3 {
			refused := add(t, w.Server, request(t, log, old, size)).Expect(t, 503)
			logtest.Contains(t, string(refused.Body)+" after "+refused.Header.Get("Retry-After"), outage.Cause, "after 1")
		}
		if outage.Name != "refusing" { // only a signature would show that one
			logtest.Contains(t, string(w.Get("/readyz").Expect(t, 503).Body), outage.Cause)
		}
		w.Get("/healthz").Expect(t, 200)
		if held := fixture.Must(trusted.Open(monitor(w, log).Body)); held.Size != uint64(old) {
			t.Fatalf("%s: the pin moved to %d", outage.Name, held.Size)
		}
		outage.End()
		w.Get("/readyz").Expect(t, 200)
		fixture.Must(trusted.Open(append(log.Checkpoint(size), add(t, w.Server, request(t, log, old, size)).Expect(t, 200).Body...)))
		logtest.Contains(t, output.String(), outage.Cause)
	}
	for _, line := range []string{"cannot cosign", "cosigns again"} {
		if strings.Count(output.String(), line) != len(a.Outages()) {
			t.Errorf("%q is not logged once for each outage:\n%s", line, output.String())
		}
	}
}

func TestInitNeedsTheKeyInTheAgent(t *testing.T) {
	a, dir := logtest.StartAgent(t), t.TempDir()
	key := a.NewKey("witness")
	a.Kill()
	_, err := witness.InitWithSSHAgent(t.Context(), dir, "example.com/witness", key)
	if logtest.Contains(t, fmt.Sprint(err), "cannot be reached"); len(fixture.Must(os.ReadDir(dir))) > 0 {
		t.Error("it left files behind")
	}
}

// A slowToken reports each request for a signature, and then waits for leave to make it.
type slowToken struct {
	agent.Agent
	asked, proceed chan struct{}
}

func (s slowToken) Sign(key ssh.PublicKey, data []byte) (*ssh.Signature, error) {
	s.asked <- struct{}{}
	<-s.proceed
	return s.Agent.Sign(key, data)
}

func TestASlowSignatureHoldsNoLockAndIsDroppedIfThePinMoves(t *testing.T) {
	a, log := logtest.StartAgent(t), forge.New("example.com/log").FillTo(9)
	w := withAgent(t, a, log).Restart()
	second := fixture.Must(witness.Open(t.Context(), w.Config))
	defer func() { fixture.OK(t, second.Close()) }()
	other := logtest.NewServer(t)
	other.Handle(second)
	asked, proceed := make(chan struct{}, 1), make(chan struct{})
	a.Intercept(func(inner agent.Agent) agent.Agent { return slowToken{Agent: inner, asked: asked, proceed: proceed} })

	add(t, w.Server, request(t, log, 1, 3)).Expect(t, 409)
	if len(asked) > 0 {
		t.Fatal("the agent was asked to sign a checkpoint that is refused")
	}
	answer := make(chan *logtest.Answer)
	go func() { answer <- add(t, w.Server, request(t, log, 0, 3)) }()
	<-asked
	t.Setenv("SSH_AUTH_SOCK", a.Socket)
	w.Get("/healthz").Expect(t, 200)
	add(t, other, request(t, log, 0, 5)).Expect(t, 200)
	close(proceed)
	if late := <-answer; late.Status != 409 && late.Status != 503 { // on a busy machine the agent's time may run out
		t.Fatalf("got %d %s", late.Status, late.Body)
	}
	logtest.Contains(t, string(monitor(w, log).Body), "\n5\n")
}
