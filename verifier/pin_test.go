package verifier_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

func pinPath(dir string) string {
	return filepath.Join(dir, fmt.Sprintf("%x", sha256.Sum256([]byte("example.com/log"))))
}

func pinFile(t *testing.T, dir string) []byte { return fixture.Read(t, pinPath(dir)) }

// A monitor that first saw an empty log stuck in sigstore/rekor-monitor#698,
// and a cached checkpoint went unnoticed in transparency-dev/tessera#399.
func TestThePinFollowsALogAndNeverGoesBack(t *testing.T) {
	log, opts := forge.New("example.com/log"), verifier.Options{Pins: t.TempDir()}
	v := serve(t, log, opts)
	for i, size := range []int{0, 0, 1, 1, 2, 20} {
		log.FillTo(size)
		if r := logtest.Expect(t, v.Pin(t.Context()), verifier.Valid); r.PinChecked != (i > 0) {
			t.Errorf("step %d: pin_checked is %v", i, r.PinChecked)
		}
	}
	log.Leaves = log.Leaves[:10]
	logtest.Expect(t, v.Pin(t.Context()), verifier.Stale, "size 10", "size 20")
	logtest.Contains(t, string(pinFile(t, opts.Pins)), "\n20\n")

	fixture.OK(t, os.WriteFile(pinPath(opts.Pins), bytes.Replace(pinFile(t, opts.Pins), []byte("\n20\n"), []byte("\n2\n"), 1), 0o600))
	logtest.Expect(t, v.Pin(t.Context()), verifier.Error, "damaged")
}

func TestAForkIsProvedToOthers(t *testing.T) {
	for _, size := range []int{20, 21, 300} {
		log, opts := forge.New("example.com/log").FillTo(20), verifier.Options{Pins: t.TempDir(), Evidence: t.TempDir()}
		logtest.Expect(t, serve(t, log, opts).Pin(t.Context()), verifier.Valid)
		pinned := pinFile(t, opts.Pins)
		c := logtest.Chain("fork", 1)
		fork := log.Twin().Add("trust-chain", c.Lines...).FillTo(size)
		expectBoth(t, serve(t, fork, opts), data(c.JSON(1)), verifier.LogFault, "forked")
		r := logtest.Expect(t, serve(t, fork, opts).Pin(t.Context()), verifier.LogFault, "forked")
		if !bytes.Equal(pinned, pinFile(t, opts.Pins)) {
			t.Error("the pin moved")
		}

		stranger := offline(log, verifier.Options{})
		logtest.Expect(t, stranger.Evidence(verifier.Input{Path: r.Evidence}), verifier.LogFault, "proves that", "does not prove which")
		logtest.Expect(t, offline(forge.New(log.Origin), verifier.Options{}).Evidence(verifier.Input{Path: r.Evidence}), verifier.Tampered)

		// No honest pair of checkpoints can be made to look like a fork.
		e := fixture.Must(evidence.Parse(fixture.Read(t, r.Evidence)))
		honestRoot := log.Tree().Root()
		e.Checkpoints = []string{string(log.Checkpoint(20)), string(log.FillTo(size).Checkpoint(size))}
		for _, shown := range []*evidence.Fork{nil, e.Fork, {Root: honestRoot[:], Path: fixture.Must(log.Tree().Consistency(t.Context(), 20, uint64(size)))}} {
			e.Fork = shown
			logtest.Expect(t, stranger.Evidence(verifier.Input{Path: fixture.Must(e.Save(t.TempDir()))}), verifier.Error, "does not prove the fault")
		}
	}
}

func TestConcurrentRunsShareAPin(t *testing.T) {
	log := logtest.New(t, personality.Config{Origin: "example.com/log"}).Restart()
	pins := t.TempDir()
	var wg sync.WaitGroup
	for i := range 6 {
		wg.Go(func() {
			c := logtest.Chain(fmt.Sprint(i), 0)
			for range 10 {
				log.Post("trust-chain", c.Add("a"))
				if err := log.Verifier(verifier.Options{Pins: pins}).Pin(t.Context()).Err(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	logtest.Contains(t, string(pinFile(t, pins)), "\n60\n")
}

// A chain with its tail removed verified in agentrust-io/cmcp#427.
func TestOfflineProofsAndAges(t *testing.T) {
	c, pins := logtest.Chain("aria", 10), t.TempDir()
	log := forge.New("example.com/log").FillTo(260).Add("trust-chain", c.Lines[:7]...)
	old := data(fixture.Must(log.Prove(history(c)).Marshal()))
	logtest.Expect(t, serve(t, log.Add("trust-chain", c.Lines[7]), verifier.Options{Pins: pins}).Pin(t.Context()), verifier.Valid)
	fresh := data(fixture.Must(log.Add("trust-chain", c.Lines[8:]...).Prove(history(c)).Marshal()))
	check := func(opts verifier.Options, entries int, file *verifier.Input) *verifier.Report {
		return offline(log, opts).Chain(t.Context(), data(c.JSON(entries)), verifier.ChainOptions{Proof: file})
	}
	in := func(d time.Duration) func() time.Time { return func() time.Time { return time.Now().Add(d) } }

	logtest.Expect(t, check(verifier.Options{}, 7, nil), verifier.Unanchored, "no log was given")
	if r := logtest.Expect(t, check(verifier.Options{}, 7, &fresh), verifier.Truncated); *r.LoggedSeq != 9 {
		t.Errorf("logged_seq is %d", *r.LoggedSeq)
	}
	if r := logtest.Expect(t, check(verifier.Options{Pins: pins}, 10, &fresh), verifier.Valid); !r.PinChecked || r.Checkpoint.Size != 270 || r.Checkpoint.Time.IsZero() {
		t.Errorf("got %+v", r)
	}
	logtest.Contains(t, string(pinFile(t, pins)), "\n268\n")
	logtest.Expect(t, check(verifier.Options{}, 7, &old), verifier.Valid) // true of its time, which is why that is limited
	logtest.Expect(t, check(verifier.Options{Pins: pins}, 7, &old), verifier.Stale, "size 267", "size 268")
	logtest.Expect(t, check(verifier.Options{Now: in(61 * time.Minute)}, 7, &old), verifier.Stale, "1h0m0s")
	logtest.Expect(t, check(verifier.Options{Now: in(-time.Hour)}, 7, &old), verifier.Stale, "ahead of this clock")
	logtest.Expect(t, check(verifier.Options{Now: in(61 * time.Minute), MaxAge: -1}, 7, &old), verifier.Valid)

	fork := log.Twin().FillTo(260).Add("trust-chain", c.Lines[:7]...).FillTo(280)
	logtest.Expect(t, check(verifier.Options{Pins: pins}, 7, new(data(fixture.Must(fork.Prove(history(c)).Marshal())))), verifier.LogFault, "forked")
}

func TestSeveralLogsInOnePolicy(t *testing.T) {
	a, b := logtest.Start(t), logtest.Start(t)
	c := logtest.Chain("aria", 3)
	a.Submit(c.JSON(3))
	policy := []byte(strings.TrimSuffix(string(a.Policy()), "quorum none\n") + string(b.Policy()))
	with := func(opts verifier.Options) *verifier.Verifier { return fixture.Must(verifier.New(policy, opts)) }
	expectBoth(t, with(verifier.Options{Log: b.URL}), data(c.JSON(2)), verifier.Error, "--origin")
	expectBoth(t, with(verifier.Options{Log: b.URL, Origin: a.Running.Origin()}), data(c.JSON(2)), verifier.Error, "not a log in the policy")
	expectBoth(t, with(verifier.Options{Origin: a.Running.Origin()}), data(c.JSON(2)), verifier.Truncated)
	logtest.Expect(t, with(verifier.Options{Log: b.URL + "/"}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
}

func TestWitnessesShowASplitView(t *testing.T) {
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{}, 2, 2)
	restore := log.Backup()
	log.Submit(logtest.Chain("shown to the witnesses", 3).JSON(3))
	policy := log.Policy()
	ask := verifier.Options{AskWitnesses: true, Evidence: t.TempDir()}
	witnesses[1].Handle(http.NotFoundHandler())
	r := logtest.Expect(t, log.Verifier(ask).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
	if r.Asked["w1"] != "holds size 3" || !strings.HasPrefix(r.Asked["w2"], "not checked") {
		t.Errorf("got %q", r.Asked)
	}

	restore()
	log.Config.Witnesses = []byte("quorum none")
	log.Restart().Submit(logtest.Chain("shown to the user", 5).JSON(5))
	logtest.Expect(t, fixture.Must(verifier.New(policy, verifier.Options{})).Audit(t.Context(), verifier.AuditOptions{}), verifier.Error, "too few cosignatures")
	lenient := fixture.Must(verifier.New(bytes.Replace(policy, []byte("quorum some"), []byte("quorum none"), 1), ask))
	r = logtest.Expect(t, lenient.Audit(t.Context(), verifier.AuditOptions{}), verifier.LogFault, "forked", "the witness w1")
	logtest.Expect(t, lenient.Evidence(verifier.Input{Path: r.Evidence}), verifier.LogFault)
	witnesses[0].Stop()
	logtest.Expect(t, lenient.Audit(t.Context(), verifier.AuditOptions{}), verifier.Error, "no witness")
}

func TestAReportsErrorWrapsItsCause(t *testing.T) {
	log := logtest.Start(t)
	v := fixture.Must(verifier.New(log.Policy(), verifier.Options{Log: log.URL}))
	absent := verifier.Input{Path: filepath.Join(t.TempDir(), "absent")}
	if err := v.Chain(t.Context(), absent, verifier.ChainOptions{}).Err(); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := v.Audit(ended, verifier.AuditOptions{}).Err(); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled audit gives %v", err)
	}
	logtest.Expect(t, v.Watch(t.Context(), verifier.WatchOptions{Identities: []string{"did:soul:aria"}}, nil), verifier.Error, "no function")
}
