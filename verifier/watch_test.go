package verifier_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// A cursor was saved before the scan in sigstore/rekor-monitor#740.
func TestAWatchThatFailsSkipsNothing(t *testing.T) {
	fixture.Slow(t)
	for _, pinFirst := range []bool{true, false} {
		c, log, server := logtest.Chain("aria", 4), forge.New("example.com/log"), logtest.NewServer(t)
		server.Handle(log.Add("trust-chain", c.Lines[0]))
		v := offline(log, verifier.Options{Log: server.URL, Pins: t.TempDir()})
		want := []uint64{0, 10, 300, 600}
		if pinFirst {
			logtest.Expect(t, v.Pin(t.Context()), verifier.Valid)
			want = want[1:]
		}
		log.FillTo(10).Add("trust-chain", c.Lines[1]).FillTo(300).Add("trust-chain", c.Lines[2]).FillTo(600).Add("trust-chain", c.Lines[3])

		var seen []uint64
		watch := func(failAt uint64) *verifier.Report {
			seen = nil
			return v.Watch(t.Context(), verifier.WatchOptions{Identities: []string{c.DID}}, func(e verifier.Event) error {
				if e.Index == failAt {
					return errors.New("the reader has gone")
				}
				seen = append(seen, e.Index)
				return nil
			})
		}
		server.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/tile/entries/001" {
				http.Error(w, "down", http.StatusBadGateway)
				return
			}
			log.ServeHTTP(w, r)
		}))
		logtest.Expect(t, watch(1), verifier.Error, "502")
		server.Handle(log)
		logtest.Expect(t, watch(600), verifier.Error, "the reader has gone")
		logtest.Expect(t, v.Pin(t.Context()), verifier.Valid) // other checks do not move its place
		if logtest.Expect(t, watch(1), verifier.Valid); !slices.Equal(seen, want) {
			t.Errorf("saw %v, want %v", seen, want)
		}
		if logtest.Expect(t, watch(1), verifier.Valid); len(seen) > 0 {
			t.Errorf("saw %v again", seen)
		}
	}
}

func TestAWatchSeesAKeyUnderAnyName(t *testing.T) {
	log := logtest.Start(t)
	key := sample.Key("stolen")
	entry := sample.DiaryEntry(key, 0, "", "text")
	log.Submit(entry)
	v := log.Verifier(verifier.Options{Pins: t.TempDir()})
	var troubles atomic.Int64
	opts := verifier.WatchOptions{
		Keys: []string{forge.Parse("diary", entry)[0].Header().Key.String()}, Interval: time.Millisecond,
		Trouble: func(*verifier.Report) { troubles.Add(1) },
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	events, done := make(chan verifier.Event, 10), make(chan *verifier.Report)
	go func() { done <- v.Watch(ctx, opts, func(e verifier.Event) error { events <- e; return nil }) }()
	if e := <-events; e.Kind != "diary" {
		t.Errorf("got %+v", e)
	}
	log.Stop()
	logtest.Eventually(t, "the watch notices", func() bool { return troubles.Load() > 0 })
	log.Restart().Submit(logtest.Chain("bystander", 3).JSON(3))
	log.Submit(sample.NewChain("did:soul:alias", key, logtest.Epoch).Add("spend"))
	if e := <-events; e.Subject != "did:soul:alias" || e.Index != 4 || e.Action != "spend" {
		t.Errorf("got %+v", e)
	}
	stop()
	if r := <-done; r.Status.ExitCode() == 1 || len(events) > 0 {
		t.Errorf("got %+v", r)
	}
}
