package client_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// pacedLog starts a log that needs neither of its two paced witnesses, and returns a policy that needs both.
func pacedLog(t *testing.T) (*logtest.Log, []*logtest.CountedWitness, []byte) {
	c := personality.Config{WitnessIntervals: map[string]time.Duration{"a": 20 * time.Millisecond, "b": 150 * time.Millisecond}}
	log, witnesses := logtest.Embedded.WithWitnesses(t, c, "quorum none", "a", "b")
	logtest.Eventually(t, "both have cosigned", func() bool { return strings.Count(string(log.Get("/checkpoint").Body), "— example.com/") == 2 })
	return log, witnesses, log.Demanding("group both all a b\nquorum both")
}

func TestAClientThatDemandsPacedWitnessesGetsTheirReceipts(t *testing.T) {
	fixture.Slow(t)
	log, witnesses, policy := pacedLog(t)
	c, dir := fixture.Must(client.New(client.Config{Policy: policy, Token: log.Token})), t.TempDir()
	offline := fixture.Must(verifier.New(policy, verifier.Options{}))
	chain := logtest.Chain("aria", 1200)
	log.Submit(chain.JSON(100))
	in := verifier.Input{Data: chain.JSON(1200)}
	result := fixture.Must(c.Submit(t.Context(), in, client.Options{Receipts: dir}))
	if result.Logged != 1100 || result.Already != 100 {
		t.Errorf("got %+v", result)
	}
	_, blob, err := c.PutBlob(t.Context(), strings.NewReader("bytes"), 5, dir)
	fixture.OK(t, err)
	var receipts []verifier.Input
	for _, path := range fixture.Must(filepath.Glob(filepath.Join(dir, "*"))) {
		receipts = append(receipts, verifier.Input{Path: path})
	}
	if r := logtest.Expect(t, offline.Receipts(t.Context(), nil, receipts...), verifier.Valid); r.Records != 1201 {
		t.Errorf("there are %d receipts", r.Records)
	}

	// The log goes on, and one witness does not.
	witnesses[1].Answer(http.NotFoundHandler())
	log.Submit(logtest.Chain("other", 300).JSON(300))
	proof, size, err := c.Prove(t.Context(), in)
	if fixture.OK(t, err); size != blob.Size {
		t.Errorf("the proof has size %d, and the witness %d", size, blob.Size)
	}
	logtest.Expect(t, offline.Chain(t.Context(), in, verifier.ChainOptions{Proof: &verifier.Input{Data: proof}}), verifier.Valid)
	exported := fixture.Must(verifier.New(policy, verifier.Options{Log: log.Export(t.TempDir())}))
	if r := logtest.Expect(t, exported.Chain(t.Context(), in, verifier.ChainOptions{}), verifier.Valid); r.Checkpoint.Size != size {
		t.Errorf("the export's checkpoint has size %d", r.Checkpoint.Size)
	}
}

func TestAClientWithAnOutdatedPolicyCountsNothingAsLogged(t *testing.T) {
	log := logtest.Start(t)
	absent := &logtest.CountedWitness{Witness: logtest.NewWitness(t, "example.com/w", "ed25519"), Name: "w"}
	c := fixture.Must(client.New(client.Config{Policy: log.Demanding(absent.Line() + "quorum w"), Token: log.Token}))
	for _, n := range []int{1, 2} {
		result, err := c.Submit(t.Context(), verifier.Input{Data: logtest.Chain("aria", n).JSON(n)}, client.Options{})
		logtest.Contains(t, fmt.Sprint(err), "too few cosignatures", "present policy")
		if result != (client.Result{}) {
			t.Errorf("got %+v", result)
		}
	}
}

func TestFollowCatchesUpInOneBatchAfterASlowReceipt(t *testing.T) {
	fixture.Slow(t)
	log, witnesses, policy := pacedLog(t)
	witnesses[1].Answer(http.NotFoundHandler())
	chain, path := logtest.Chain("aria", 1), filepath.Join(t.TempDir(), "chain.json")
	fixture.OK(t, os.WriteFile(path, chain.JSON(1), 0o600))
	logged := make(chan int, 10)
	go func() {
		c := fixture.Must(client.New(client.Config{Policy: policy, Token: log.Token}))
		_ = c.Follow(t.Context(), []verifier.Input{{Path: path}}, client.FollowOptions{Logged: func(_ string, r client.Result) { logged <- r.Logged }})
	}()
	logtest.Eventually(t, "the first entry waits for its receipt", func() bool { return log.Get("/v1/entries/0").Status == http.StatusOK })
	for n := 2; n <= 5; n++ {
		chain.Grow(1)
		fixture.OK(t, os.WriteFile(path, chain.JSON(n), 0o600))
		time.Sleep(400 * time.Millisecond) // so that Follow finds each by itself
	}
	witnesses[1].Answer(nil)
	// On a busy machine the last change may be found only now.
	if first, second := receive(t, logged), receive(t, logged); first != 1 || second < 2 {
		t.Errorf("the batches had %d and %d records", first, second)
	}
}

func TestFollowEndsOnATokenThatTheLogHasNeverKnown(t *testing.T) {
	fixture.Slow(t)
	log, path := logtest.Start(t), filepath.Join(t.TempDir(), "chain.json")
	fixture.OK(t, os.WriteFile(path, logtest.Chain("aria", 2).JSON(2), 0o600))
	c := fixture.Must(client.New(client.Config{Policy: log.Policy(), Token: "wrong"}))
	logtest.Contains(t, fmt.Sprint(c.Follow(t.Context(), []verifier.Input{{Path: path}}, client.FollowOptions{})), "401", "token")
}
