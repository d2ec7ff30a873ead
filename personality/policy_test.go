package personality_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
	"example.com/pinlog/witness"
)

// changeWitness restarts a log with a new witness as its only one.
func changeWitness(t *testing.T, log *logtest.Log) {
	w := &logtest.CountedWitness{Witness: logtest.NewWitness(t, "example.com/w", witness.Ed25519), Name: "w"}
	w.Config.Logs = log.Policy()
	w.Restart()
	log.Config.Witnesses = []byte(w.Line() + "quorum w\n")
	log.Restart().AwaitReady()
}

func TestAChangeOfWitnessesLosesNothing(t *testing.T) {
	log, dir := logtest.Start(t), t.TempDir()
	c := verifier.Input{Data: logtest.Chain("aria", 2).JSON(2)}
	var policies, receipts [][]byte
	for i := range 3 {
		if i > 0 {
			changeWitness(t, log)
		}
		log.Submit(logtest.Chain("other", 200*i+1).JSON(200*i + 1))
		for range 2 { // The second time changes nothing.
			fixture.Must(log.Restart().AwaitReady().Client().Submit(t.Context(), c, client.Options{Receipts: dir}))
		}
		policies, receipts = append(policies, log.Policy()), append(receipts, fixture.Read(t, filepath.Join(dir, "1.tlog-proof")))
	}
	expectFiles(t, log.Path("earlier-policies/*"), policies[:2])
	expectFiles(t, filepath.Join(dir, "earlier", "1-*.tlog-proof"), receipts[:2])

	old := verifier.Input{Data: receipts[1]}
	then := fixture.Must(verifier.New(policies[1], verifier.Options{}))
	logtest.Expect(t, then.Receipts(t.Context(), &c, old), verifier.Valid)
	logtest.Expect(t, then.Chain(t.Context(), c, verifier.ChainOptions{}), verifier.Error, "present policy")
	logtest.Expect(t, log.Verifier(verifier.Options{}).Receipts(t.Context(), &c, old), verifier.Error, "policy of that time", "give the log")
	r := log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), &c, old, verifier.Input{Data: receipts[2]})
	logtest.Expect(t, r, verifier.Valid)
	if linked, own := r.Receipts[0], r.Receipts[1]; !linked.Linked || own.Linked || linked.Checkpoint.Size != r.Checkpoint.Size || linked.Checkpoint.Witnessed.IsZero() {
		t.Errorf("got %+v and %+v", linked, own)
	}
}

func expectFiles(t *testing.T, pattern string, want [][]byte) {
	t.Helper()
	paths := fixture.Must(filepath.Glob(pattern))
	if len(paths) != len(want) {
		t.Fatalf("there are %q, want %d files", paths, len(want))
	}
	for _, text := range want {
		if !slices.ContainsFunc(paths, func(path string) bool { return bytes.Equal(fixture.Read(t, path), text) }) {
			t.Errorf("none of %q holds %s", paths, text)
		}
	}
}

// The log's signature alone must never make a receipt valid under a policy with a quorum.
func TestAReceiptWithoutTheQuorumNeedsTheLogsTreeToHoldIt(t *testing.T) {
	log := logtest.Start(t)
	log.Submit(logtest.Chain("aria", 2).JSON(2))
	log.Stop()
	fork := log.Copy(t).Restart()
	forked := verifier.Input{Data: []byte(fork.Submit(logtest.Chain("forked", 1).JSON(1)).Last.Text)}
	honest := verifier.Input{Data: fork.Get("/v1/entries/0/receipt").Body}
	changeWitness(t, log)
	v := log.Verifier(verifier.Options{Log: log.URL})
	expect := func(status verifier.Status, receipts ...verifier.Input) {
		t.Helper()
		for _, one := range logtest.Expect(t, v.Receipts(t.Context(), nil, receipts...), status).Receipts {
			if one.Status == verifier.Valid {
				t.Errorf("under the verdict %s, got %+v", status, one)
			}
		}
	}
	expect(verifier.Stale, forked)
	expect(verifier.Stale, honest) // Its leaf is the log's, but its path leads to the fork's root.
	log.Submit(logtest.Chain("aria", 5).JSON(5))
	expect(verifier.LogFault, forked)
	expect(verifier.Error, forked, verifier.Input{Data: []byte("no receipt")})
	log.Stop()
	expect(verifier.Error, forked)
}

func TestADefaultURLNeverReplacesOneThatWasGiven(t *testing.T) {
	c := personality.Config{Dir: t.TempDir(), Logger: slog.New(slog.DiscardHandler)}
	for _, step := range []struct{ url, defaultURL, want string }{
		{"", "http://127.0.0.1:1", "http://127.0.0.1:1"},
		{"", "", "http://127.0.0.1:1"},
		{"", "http://127.0.0.1:2", "http://127.0.0.1:2"},
		{"http://127.0.0.1:2", "http://127.0.0.1:3", "http://127.0.0.1:2"},
		{"", "http://127.0.0.1:4", "http://127.0.0.1:2"},
	} {
		c.URL, c.DefaultURL = step.url, step.defaultURL
		fixture.OK(t, fixture.Must(personality.Open(t.Context(), c)).Close())
		logtest.Contains(t, string(fixture.Read(t, filepath.Join(c.Dir, "policy"))), " "+step.want+"\n")
	}
	if _, err := os.Stat(filepath.Join(c.Dir, "earlier-policies")); err == nil {
		t.Error("a change of URL has kept a policy")
	}
}
