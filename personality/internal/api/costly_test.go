package api_test

import (
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/personality/internal/writer"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// serveWithFullPool serves a log from its real parts. Its publisher does not run, so new leaves stay unpublished.
func serveWithFullPool(t *testing.T, log *logtest.Log) {
	log.Stop()
	key, own := fixture.Must(datadir.Dir(log.Config.Dir).Key()), fixture.Must(policy.Parse(log.Policy()))
	s, logger := fixture.Must(store.OpenSQLite(log.Path("log.db"))), slog.New(slog.DiscardHandler)
	v, heads, err := view.Load(t.Context(), s, view.NewIndex(s), 0)
	fixture.OK(t, err)
	seq := sequencer.New(own.Rules(key.Origin), s, v, time.Now)
	pub := fixture.Must(publisher.New(publisher.Config{
		Key: key, Policy: own, Store: s, Sequencer: seq, Upstream: seq, Logger: logger, Record: func([]byte) error { return nil },
	}))
	fixture.OK(t, pub.Start(t.Context(), nil, nil, heads))
	w := &writer.Writer{Origin: key.Origin, Store: s, Sequencer: seq, Publisher: pub}
	log.Handle(api.NewWithFullPool(api.Config{Origin: key.Origin, Store: s, Sequencer: seq, Publisher: pub, Writer: w, Now: time.Now, Logger: logger}))
	var running sync.WaitGroup
	running.Go(func() { seq.Run(t.Context()) })
	t.Cleanup(func() {
		seq.Close()
		running.Wait()
		fixture.OK(t, s.Close())
	})
}

func TestOnlyCostlyReadsWaitForThePool(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 4)
	log.Submit(chain.JSON(3))
	serveWithFullPool(t, log)
	history := "?kind=trust-chain&subject=" + url.QueryEscape(chain.DID)
	for _, path := range []string{
		"/v1/proof/head" + history, "/v1/history" + history, "/v1/audit", "/tile/entries/000.p/3", "/diary/entries/a/verify",
		"/v1/histories", "/v1/marks?index=0", "/v1/search?q=did",
	} {
		if a := log.Get(path).Expect(t, http.StatusServiceUnavailable, "busy"); a.Header.Get("Retry-After") == "" {
			t.Errorf("%s gives no Retry-After", path)
		}
	}
	log.Post("trust-chain", chain.Lines[3]).Expect(t, http.StatusAccepted)
	// The last is what an auditing witness reads before it cosigns.
	for _, path := range []string{"/checkpoint", "/readyz", "/v1/entries/2/receipt", "/tile/0/000.p/4", "/tile/entries/000.p/4"} {
		log.Get(path).Expect(t, http.StatusOK)
	}
}
