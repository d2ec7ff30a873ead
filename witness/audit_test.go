package witness_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/witness"
)

// All the logs are on one host, so a back-off or a limit on connections that went by host would show.
func TestALogThatCannotBeReadHoldsNoOtherUp(t *testing.T) {
	fixture.Slow(t)
	server, routes := logtest.NewServer(t), http.NewServeMux()
	server.Handle(routes)
	var output logtest.Output
	w := logtest.NewWitness(t, "example.com/witness", witness.Ed25519)
	w.Config.Audit, w.Config.Logger = true, slog.New(slog.NewTextHandler(&output, nil))

	var mended atomic.Bool
	var reached sync.Map
	troubles := map[string]http.HandlerFunc{
		"sound":  nil,
		"silent": func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"limited": func(rw http.ResponseWriter, _ *http.Request) {
			rw.Header().Set("Retry-After", "50")
			rw.WriteHeader(http.StatusTooManyRequests)
		},
		"failing": func(rw http.ResponseWriter, _ *http.Request) { rw.WriteHeader(http.StatusBadGateway) },
	}
	logs := map[string]*forge.Log{}
	for name, trouble := range troubles {
		log := forge.New(name).FillTo(9)
		logs[name] = log
		w.Config.Logs = fmt.Appendf(w.Config.Logs, "log %s %s/%s\n", log.VKey, server.URL, name)
		routes.HandleFunc("/"+name+"/", func(rw http.ResponseWriter, r *http.Request) {
			reached.Store(name, true)
			if trouble != nil && !mended.Load() {
				trouble(rw, r)
				return
			}
			http.StripPrefix("/"+name, log).ServeHTTP(rw, r)
		})
	}
	w.Restart()

	var waiting sync.WaitGroup
	for _, name := range []string{"silent", "limited", "failing"} {
		for range 8 {
			waiting.Go(func() {
				if a := add(t, w.Server, request(t, logs[name], 0, 9)); a.Status != 503 {
					t.Errorf("%s: got %d %s", name, a.Status, a.Body)
				}
			})
		}
		logtest.Eventually(t, "the witness reads "+name, func() bool { _, ok := reached.Load(name); return ok })
	}
	for size := 1; size <= 9; size++ {
		add(t, w.Server, request(t, logs["sound"], size-1, size)).Expect(t, 200)
	}
	waiting.Wait()

	// Retries can outlast a request, and the cause must not be lost with it.
	logtest.Eventually(t, "the cause is logged", func() bool { return strings.Contains(output.String(), "502") })
	logtest.Contains(t, string(add(t, w.Server, request(t, logs["failing"], 0, 9)).Expect(t, 503).Body), "502")
	mended.Store(true)
	logtest.Eventually(t, "it cosigns again", func() bool { return add(t, w.Server, request(t, logs["failing"], 0, 9)).Status == 200 })
}
