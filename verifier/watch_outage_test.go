package verifier_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

func TestAWatchOutlivesAnyAnswerOnTheWay(t *testing.T) {
	const outage = 10 * time.Minute
	c := logtest.Chain("aria", 1)
	log := forge.New("example.com/log").Add("trust-chain", c.Lines...)
	for _, status := range []int{200, 302, 401, 403, 404, 410, 429, 500, 502, 503} {
		for _, path := range []string{"/checkpoint", "/tile/0/", "/tile/entries/"} {
			synctest.Test(t, func(t *testing.T) {
				start, refused, troubles := time.Now(), 0, 0
				proxy := behind(log, func(w http.ResponseWriter, r *http.Request) bool {
					if time.Since(start) >= outage || !strings.HasPrefix(r.URL.Path, path) {
						return false
					}
					refused++
					if status == http.StatusTooManyRequests {
						w.Header().Set("Retry-After", "600")
					}
					w.WriteHeader(status)
					_, _ = io.WriteString(w, "<html>Back in ten minutes</html>")
					return true
				})
				ctx, stop := context.WithTimeout(t.Context(), 2*outage)
				defer stop()
				opts := verifier.WatchOptions{Identities: []string{c.DID}, Interval: time.Minute, Trouble: func(*verifier.Report) { troubles++ }}
				r := offline(log, verifier.Options{Log: "http://127.0.0.1:1", Client: proxy}).Watch(ctx, opts, func(verifier.Event) error { return nil })
				if r.Status != verifier.Valid || r.Records != 1 || troubles == 0 || status == http.StatusTooManyRequests && refused != 1 {
					t.Errorf("%d for %s, %d times: %s with %d records, after %d troubles: %s", status, path, refused, r.Status, r.Records, troubles, r.Reason)
				}
			})
		}
	}
}
