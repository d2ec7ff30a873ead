package personality_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func says(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func hangs(_ http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	<-r.Context().Done()
}

func awaitMetric(t *testing.T, log *logtest.Log, line string) {
	t.Helper()
	logtest.Eventually(t, line, func() bool { return bytes.Contains(log.Get("/metrics").Body, []byte("\n"+line+"\n")) })
}

// A witness's larger size was believed in transparency-dev/tessera#509.
func TestOneBadWitnessOfThreeCostsNoReceipt(t *testing.T) {
	for name, bad := range map[string]struct {
		handler http.Handler
		metric  string
	}{
		"dead":        {nil, `pinlog_witness_up{witness="w3"} 0`},
		"hanging":     {http.HandlerFunc(hangs), ""},
		"garbage":     {says(200, "\xff\x00 nonsense"), `pinlog_witness_up{witness="w3"} 0`},
		"409 garbage": {says(409, "many\n"), `pinlog_witness_up{witness="w3"} 0`},
		"409 larger":  {says(409, "1000000\n"), `pinlog_witness_alarm{witness="w3"} 1`},
		"422":         {says(422, ""), `pinlog_witness_alarm{witness="w3"} 1`},
		"replaying":   {metric: `pinlog_witness_up{witness="w3"} 0`},
	} {
		t.Run(name, func(t *testing.T) {
			log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{QuorumWait: time.Minute}, 2, 3)
			if name == "replaying" { // its own signature, of an earlier checkpoint
				lines := strings.SplitAfter(string(log.Get("/checkpoint").Body), "\n")
				bad.handler = says(200, lines[len(lines)-2])
			}
			witnesses[2].Handle(bad.handler)
			c := logtest.Chain("aria", 0)
			for i := range 10 {
				if i == 5 {
					log.Restart().AwaitReady()
				}
				line := c.Add("a")
				r := logtest.Expect(t, checkReceipt(t, log, line, log.Post(chain, line).Expect(t, 200).Entries[0].Receipt), verifier.Valid)
				if got := fmt.Sprint(r.Checkpoint.Witnesses); got != "[w1 w2]" || r.Checkpoint.Witnessed.IsZero() {
					t.Fatalf("witnessed by %s at %s", got, r.Checkpoint.Witnessed)
				}
			}
			if bad.metric != "" {
				awaitMetric(t, log, bad.metric)
			}
			if strings.Contains(bad.metric, "alarm") {
				logtest.Contains(t, log.Output.String(), "ALARM")
			}
			log.Get("/readyz").Expect(t, 200)
		})
	}
}

func TestAWitnessThatIsBehindIsAskedAgain(t *testing.T) {
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{QuorumWait: time.Minute}, 1, 1)
	c := logtest.Chain("aria", 6)
	log.Post(chain, c.Lines[:4]...).Expect(t, 200)
	var asked atomic.Int64
	witnesses[0].Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if asked.Add(1) == 1 {
			says(409, "2\n")(w, r)
			return
		}
		witnesses[0].Running.ServeHTTP(w, r)
	}))
	log.Post(chain, c.Lines[4:]...).Expect(t, 200)
	if asked.Load() != 3 { // from 4, from 2, and from 4 again
		t.Errorf("it was asked %d times", asked.Load())
	}
}

func TestALateCosignatureIsAdded(t *testing.T) {
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{QuorumWait: time.Minute}, 1, 2)
	gate := make(chan struct{})
	witnesses[1].Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		<-gate
		witnesses[1].Running.ServeHTTP(w, r)
	}))
	checkpoint := log.Post(chain, logtest.Chain("aria", 1).Lines...).Checkpoint
	close(gate)
	if !strings.Contains(checkpoint, "example.com/w1") || strings.Contains(checkpoint, "example.com/w2") {
		t.Fatalf("got %s", checkpoint)
	}
	logtest.Eventually(t, "the checkpoint has both", func() bool {
		r := log.Verifier(verifier.Options{Pins: t.TempDir()}).Pin(t.Context())
		return len(r.Checkpoint.Witnesses) == 2 && r.Checkpoint.Size == 1
	})
}

func TestAnIdleLogIsCosignedAfresh(t *testing.T) {
	log, _ := logtest.Embedded.Witnessed(t, personality.Config{Refresh: 50 * time.Millisecond}, 2, 2)
	v := log.Verifier(verifier.Options{Pins: t.TempDir()})
	first := v.Pin(t.Context()).Checkpoint.Time
	logtest.Eventually(t, "the quorum's time moves", func() bool { return v.Pin(t.Context()).Checkpoint.Time.After(first) })
}

func TestWithoutAQuorum(t *testing.T) {
	fixture.Slow(t)
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{QuorumWait: 500 * time.Millisecond}, 2, 3)
	c := logtest.Chain("aria", 900)
	log.Submit(c.JSON(300))
	witnesses[0].Stop()
	witnesses[1].Stop()

	// Commits go on, past two more seals, while heads are still proved at the published checkpoint.
	a := log.Post(chain, c.Lines[300:800]...).Expect(t, 202)
	if len(a.Entries) != 500 || a.Entries[499].Receipt != "" || size(t, log) != 803 {
		t.Fatalf("got %.300s", a.Body)
	}
	log.Get("/v1/entries/802/receipt").Expect(t, 202, "pending")
	logtest.Contains(t, log.Get("/readyz").Expect(t, 503, "no-quorum").Detail, "w1: ", "w2: ")
	awaitMetric(t, log, `pinlog_unready{reason="no-quorum"} 1`)
	provesPublished := func() {
		t.Helper()
		r := log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Data: c.JSON(300)}, verifier.ChainOptions{})
		logtest.Expect(t, r, verifier.Valid)
		if r.Checkpoint.Size != 301 {
			t.Fatalf("the checkpoint has size %d", r.Checkpoint.Size)
		}
	}
	provesPublished()

	log.Config.Witnesses = nil // it remembers them
	log.Restart().Post(chain, c.Lines[800]).Expect(t, 503, "starting")
	provesPublished()

	patient := fixture.Must(client.New(client.Config{Policy: log.Policy(), Token: log.Token, Retrying: func(error) {
		if witnesses[1].Running == nil {
			witnesses[1].Restart()
		}
	}}))
	result, err := patient.Submit(t.Context(), verifier.Input{Data: c.JSON(900)}, client.Options{})
	fixture.OK(t, err)
	if result.Logged != 100 || result.Already != 800 {
		t.Errorf("got %+v", result)
	}
	audit(t, log.AwaitReady())
}

// A stale backup was restored and the log forked in the Venafi CT log.
func TestAWholeDirectoryIsRestored(t *testing.T) {
	fixture.Slow(t)
	log, _ := logtest.Embedded.Witnessed(t, personality.Config{}, 1, 1)
	c := logtest.Chain("aria", 150)
	log.Submit(c.JSON(100))
	restore := log.Backup()
	log.Submit(c.JSON(150))
	restore()
	awaitMetric(t, log.Restart(), `pinlog_witness_alarm{witness="w1"} 1`)
	logtest.Contains(t, log.Post(chain, logtest.Chain("other", 1).Lines...).Expect(t, 503).Detail, "restored", "size 100", "size 150")
	r := log.Verifier(verifier.Options{AskWitnesses: true}).Chain(t.Context(), verifier.Input{Data: c.JSON(100)}, verifier.ChainOptions{})
	logtest.Expect(t, r, verifier.Stale, "w1 holds size 150")
	if size(t, log) != 100 {
		t.Error("it committed")
	}
}

func TestAuditingWitnessesFollowTheLog(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, witnesses := on.Witnessed(t, personality.Config{}, 1, 1)
		witnesses[0].Config.Audit = true
		c := logtest.Chain("aria", 520)
		for _, n := range []int{1, 254, 255, 256, 520} {
			if n == 1 || n == 256 {
				witnesses[0].Restart()
			}
			log.Submit(c.JSON(n))
		}
		logtest.Contains(t, string(witnesses[0].Get("/metrics").Body), fmt.Sprintf("pinlog_witness_replayed_size{origin=%q} 522", log.Running.Origin()))
	})
}
