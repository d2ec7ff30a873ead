package personality_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

const pace = 100 * time.Millisecond

func paced(intervals map[string]time.Duration) personality.Config {
	return personality.Config{WitnessIntervals: intervals}
}

// expectPaced checks the least gap between a witness's requests. A busy machine can only widen it. The
// store's clock counts whole milliseconds.
func expectPaced(t *testing.T, w *logtest.CountedWitness, interval time.Duration) {
	t.Helper()
	times := w.Asked()
	if len(times) < 2 {
		t.Fatalf("%s was asked %d times", w.Name, len(times))
	}
	for i := 1; i < len(times); i++ {
		if gap := times[i].Sub(times[i-1]); gap < interval-time.Millisecond {
			t.Fatalf("request %d came to %s %s after the one before", i, w.Name, gap)
		}
	}
}

// keepWriting grows the log until the function that it returns is called, or the test ends.
func keepWriting(t *testing.T, log *logtest.Log, name string) (stop func()) {
	ctx, cancel := context.WithTimeout(t.Context(), logtest.Patience)
	var writing sync.WaitGroup
	writing.Go(func() {
		for c := logtest.Chain(name, 0); ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			if a := log.Post(chain, c.Add("a")); a.Status != http.StatusOK {
				t.Errorf("a write got %d: %s", a.Status, a.Detail)
				return
			}
		}
	})
	stop = func() {
		cancel()
		writing.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func demanding(log *logtest.Log, quorum string, opts verifier.Options) *verifier.Verifier {
	return fixture.Must(verifier.New(log.Demanding(quorum), opts))
}

func TestReceiptsWaitForPacedWitnessesThatTheQuorumNeeds(t *testing.T) {
	for name, c := range map[string]struct {
		intervals map[string]time.Duration
		quorum    string
	}{
		"one":                 {map[string]time.Duration{"": pace}, "quorum a"},
		"two":                 {map[string]time.Duration{"": pace}, "group g all a b\nquorum g"},
		"two at other paces":  {map[string]time.Duration{"": pace, "b": 3 * pace}, "group g all a b\nquorum g"},
		"with one not paced":  {map[string]time.Duration{"": pace, "b": 0}, "group g all a b\nquorum g"},
		"one of two is ample": {map[string]time.Duration{"": pace}, "group g any a b\nquorum g"},
	} {
		t.Run(name, func(t *testing.T) {
			fixture.Slow(t)
			logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
				log, witnesses := on.WithWitnesses(t, paced(c.intervals), c.quorum, "a", "b")
				own := logtest.Chain("aria", 0)
				for round := range 2 {
					stop := keepWriting(t, log, fmt.Sprint("other", round))
					for range 2 {
						line := own.Add("a")
						logtest.Expect(t, checkReceipt(t, log, line, log.Post(chain, line).Expect(t, 200).Entries[0].Receipt), verifier.Valid)
					}
					stop()
					log.Restart().AwaitReady()
				}
				expectPaced(t, witnesses[0], pace)
				logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Data: own.JSON(4)}, verifier.ChainOptions{}), verifier.Valid)
				audit(t, log)
			}, logtest.Embedded, logtest.OnMySQL)
		})
	}
}

func TestReceiptsDoNotWaitForAPacedWitnessThatTheQuorumCanSpare(t *testing.T) {
	for _, quorum := range []string{"quorum none", "quorum fast", "group g any fast slow\nquorum g"} {
		logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
			log, witnesses := on.WithWitnesses(t, paced(map[string]time.Duration{"slow": time.Hour}), quorum, "fast", "slow")
			logtest.Eventually(t, "it has had its one turn", func() bool { return log.Get(witnesses[1].Prefix()+"/checkpoint").Status == 200 })
			c := logtest.Chain("aria", 0)
			for i := range 10 {
				if i == 5 {
					log.Restart().AwaitReady()
				}
				log.Post(chain, c.Add("a")).Expect(t, 200)
			}
			log.Get("/readyz").Expect(t, 200)
			awaitMetric(t, log, `pinlog_witness_up{witness="slow"} 1`) // though it has not been asked since the restart
			if asked := len(witnesses[1].Asked()); asked != 1 {
				t.Errorf("it was asked %d times", asked)
			}
		}, logtest.Embedded, logtest.OnMySQL)
	}
}

func TestAVerifierThatDemandsPacedWitnessesFindsThemUnderLoad(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, witnesses := on.WithWitnesses(t, paced(map[string]time.Duration{"a": pace, "b": 2 * pace, "c": 3 * pace}), "quorum none", "a", "b", "c")
		keepWriting(t, log, "other")
		c := logtest.Chain("aria", 300)
		log.Submit(c.JSON(300))
		for _, quorum := range []string{"quorum a", "quorum c", "group g all a b c\nquorum g"} {
			v := demanding(log, quorum, verifier.Options{Pins: t.TempDir()})
			logtest.Eventually(t, "the chain is valid under "+quorum, func() bool {
				r := v.Chain(t.Context(), verifier.Input{Data: c.JSON(300)}, verifier.ChainOptions{})
				if r.Status.ExitCode() == 1 && r.Status != verifier.Unanchored {
					t.Fatalf("%s: %s", r.Status, r.Reason)
				}
				return r.Valid
			})
		}
		v := demanding(log, "quorum c", verifier.Options{})
		logtest.Expect(t, v.Chain(t.Context(), verifier.Input{Data: c.JSON(299)}, verifier.ChainOptions{}), verifier.Truncated)
		logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
		expectPaced(t, witnesses[0], pace)
		expectPaced(t, witnesses[2], 3*pace)
	})
}

func TestThePacedCheckpointIsKeptWhileTheLogGrows(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		c := paced(map[string]time.Duration{"": 20 * time.Millisecond})
		c.QuorumWait = 300 * time.Millisecond
		log, witnesses := on.WithWitnesses(t, c, "quorum none", "a", "b")
		a, b, own := witnesses[0], witnesses[1], logtest.Chain("aria", 600)
		log.Submit(own.JSON(300))
		logtest.Eventually(t, "an idle log's own checkpoint has both", func() bool {
			return strings.Count(string(log.Get("/checkpoint").Body), "— example.com/") == 2 && strings.Contains(string(log.Get(a.Prefix()+"/checkpoint").Body), "\n301\n")
		})
		a.Answer(says(500, "away"))
		log.Submit(own.JSON(600))
		log.Restart().AwaitReady()

		v := demanding(log, "quorum a", verifier.Options{})
		r := logtest.Expect(t, v.Chain(t.Context(), verifier.Input{Data: own.JSON(300)}, verifier.ChainOptions{}), verifier.Valid)
		if r.Checkpoint.Size != 301 || len(r.Caveats) != 1 || r.Caveats[0].Code != "partial" || r.Caveats[0].Count != 301 {
			t.Errorf("checkpoint %d, with the caveats %v", r.Checkpoint.Size, r.Caveats)
		}
		logtest.Expect(t, v.Receipts(t.Context(), nil, verifier.Input{Data: log.Get(a.Prefix()+"/v1/entries/300/receipt").Expect(t, 200).Body}), verifier.Valid)
		logtest.Contains(t, log.Get(a.Prefix()+"/v1/entries/301/receipt").Expect(t, 202, "pending").Detail, "paced witness", "a: ")
		log.Get("/witnessed/00000000/checkpoint").Expect(t, 404, "not-found")
		log.Get("/witnessed/a/").Expect(t, 404, "not-found")

		// A receipt under the log's own checkpoint is good for that verifier only as far as the witness has come.
		linking := demanding(log, "quorum a", verifier.Options{Log: log.URL})
		early, late := verifier.Input{Data: log.Get("/v1/entries/300/receipt").Body}, verifier.Input{Data: log.Get("/v1/entries/301/receipt").Body}
		if r := logtest.Expect(t, linking.Receipts(t.Context(), nil, early), verifier.Valid); !r.Receipts[0].Linked || r.Receipts[0].Checkpoint.Size != 301 {
			t.Errorf("got %+v", r.Receipts[0])
		}
		if r := logtest.Expect(t, linking.Receipts(t.Context(), nil, late), verifier.Stale, "only at intervals"); r.Receipts[0].Status == verifier.Valid {
			t.Error("the receipt is valid by itself")
		}

		// Where either witness will do, the one that is away holds nothing back.
		logtest.Eventually(t, "b has cosigned it all", func() bool { return strings.Contains(string(log.Get(b.Prefix()+"/checkpoint").Body), "\n602\n") })
		b.Answer(says(500, "away"))
		log.Submit(logtest.Chain("other", 1).JSON(1))
		either := demanding(log, "group g any a b\nquorum g", verifier.Options{})
		logtest.Expect(t, either.Chain(t.Context(), verifier.Input{Data: own.JSON(300)}, verifier.ChainOptions{}), verifier.Truncated)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestRetriesCountTowardsThePace(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, witnesses := on.WithWitnesses(t, paced(map[string]time.Duration{"": pace}), "quorum a", "a")
		w, c := witnesses[0], logtest.Chain("aria", 0)
		log.Post(chain, c.Grow(3)...).Expect(t, 200)
		for _, bad := range []http.Handler{says(500, ""), says(409, "1\n"), says(200, "nonsense"), http.RedirectHandler("/add-checkpoint", http.StatusTemporaryRedirect)} {
			w.Answer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
				w.Answer(nil)
				bad.ServeHTTP(out, r)
			}))
			log.Post(chain, c.Add("a")).Expect(t, 200)
		}
		expectPaced(t, w, pace)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestAWitnessThatAsksForAPauseGetsIt(t *testing.T) {
	fixture.Slow(t)
	for _, intervals := range []map[string]time.Duration{nil, {"": time.Millisecond}} {
		log, witnesses := logtest.Embedded.WithWitnesses(t, paced(intervals), "quorum a", "a")
		w := witnesses[0]
		w.Answer(http.HandlerFunc(func(out http.ResponseWriter, _ *http.Request) {
			w.Answer(nil)
			out.Header().Set("Retry-After", "1")
			out.WriteHeader(http.StatusTooManyRequests)
		}))
		log.Post(chain, logtest.Chain("aria", 1).Lines...).Expect(t, 200)
		times := w.Asked()
		if gap := times[len(times)-1].Sub(times[len(times)-2]); gap < time.Second-time.Millisecond {
			t.Errorf("with the intervals %v, it was asked again after %s", intervals, gap)
		}
	}
}

func TestAPacedWitnessStillStopsARestoredLog(t *testing.T) {
	fixture.Slow(t)
	log, _ := logtest.Embedded.WithWitnesses(t, paced(map[string]time.Duration{"": 10 * time.Millisecond}), "quorum a", "a")
	c := logtest.Chain("aria", 15)
	log.Submit(c.JSON(10))
	restore := log.Backup()
	log.Submit(c.JSON(15))
	restore()
	awaitMetric(t, log.Restart(), `pinlog_witness_alarm{witness="a"} 1`)
	logtest.Contains(t, log.Post(chain, logtest.Chain("other", 1).Lines...).Expect(t, 503, "starting").Detail, "restored", "size 10", "size 15")
}

func TestWaitingForATurnIsNoFault(t *testing.T) {
	c := paced(map[string]time.Duration{"": time.Hour})
	c.QuorumWait = 20 * time.Millisecond
	log, witnesses := logtest.Embedded.WithWitnesses(t, c, "quorum a", "a")
	logtest.Contains(t, log.Post(chain, logtest.Chain("aria", 1).Lines...).Expect(t, 202).Detail, "a: it is asked once in 1h")
	log.Get("/readyz").Expect(t, 200)
	logtest.Contains(t, string(log.Get("/v1/status").Body), `"interval_seconds":3600`, `"key_id":"`+strings.Split(witnesses[0].VKey, "+")[1])

	// A shorter interval holds at once.
	log.Config.WitnessIntervals[""] = time.Millisecond
	log.Restart().AwaitReady().Get("/v1/entries/0/receipt").Expect(t, 200)
}

func TestAnIdleLogIsCosignedAfreshByItsPacedWitness(t *testing.T) {
	fixture.Slow(t)
	c := paced(map[string]time.Duration{"slow": pace})
	c.Refresh = 50 * time.Millisecond
	log, witnesses := logtest.Embedded.WithWitnesses(t, c, "group g all fast slow\nquorum g", "fast", "slow")
	v := log.Verifier(verifier.Options{Pins: t.TempDir()})
	first := v.Pin(t.Context()).Checkpoint.Time
	logtest.Eventually(t, "the quorum's time moves", func() bool { return v.Pin(t.Context()).Checkpoint.Time.After(first.Add(time.Second)) })
	expectPaced(t, witnesses[1], pace)
}

func TestIntervalsThatCannotBeMeant(t *testing.T) {
	log, _ := logtest.Embedded.WithWitnesses(t, personality.Config{}, "quorum a", "a")
	log.Stop()
	for want, intervals := range map[string]map[string]time.Duration{
		`"alice", but`: {"alice": time.Second}, "not -1s": {"": -time.Second}, "not 1µs": {"a": time.Microsecond}, "not 25h": {"a": 25 * time.Hour},
	} {
		log.Config.WitnessIntervals = intervals
		_, err := personality.Open(t.Context(), log.Config)
		logtest.Contains(t, fmt.Sprint(err), want)
	}
}
