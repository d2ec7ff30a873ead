package client_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// nginx gives its own pages the media type of a log's content, unless it is told otherwise.
func TestAProxysPageIsNeverBlamedOnTheLog(t *testing.T) {
	log := logtest.Start(t)
	log.Post("diary", sample.DiaryEntry(sample.Key("aria"), 0, "", "Text")).Expect(t, 200)
	address, _, err := log.Client().PutBlob(t.Context(), strings.NewReader("bytes"), 5, "")
	fixture.OK(t, err)
	for name, c := range map[string]struct {
		page              string
		spareStatus, once bool
		blamed            bool
	}{
		"on every route":         {page: "Down for maintenance"},
		"for a moment":           {page: "Down for maintenance", spareStatus: true, once: true},
		"a web page":             {page: "<html>Down</html>", spareStatus: true},
		"an empty one":           {spareStatus: true},
		"the log's own, in vain": {page: "Other bytes", spareStatus: true, blamed: true},
	} {
		t.Run(name, func(t *testing.T) {
			var shown atomic.Bool
			front(log, func(w http.ResponseWriter, r *http.Request) bool {
				if !strings.HasPrefix(r.URL.Path, "/v1/") || c.spareStatus && r.URL.Path == "/v1/status" || shown.Swap(true) && c.once {
					return false
				}
				w.Header().Set("Content-Type", "application/octet-stream")
				_, _ = io.WriteString(w, c.page)
				return true
			})
			r := log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{Token: log.Token})
			shown.Store(false)
			err := log.Client().GetBlob(t.Context(), io.Discard, address, 0, 0)
			if errors.Is(err, client.ErrBlob) != c.blamed {
				t.Errorf("the blob gave %v", err)
			}
			if c.blamed {
				logtest.Expect(t, r, verifier.LogFault)
				return
			}
			logtest.Expect(t, r, verifier.Error, "proxy's page")
			logtest.Contains(t, fmt.Sprint(err), "proxy's page")
		})
	}
}

func TestOtherJSONIsNotAnEmptyHistory(t *testing.T) {
	log, history := logtest.Start(t), schema.History{Kind: "trust-chain", Subject: "did:soul:nobody"}
	if entries, err := client.ReadHistory(t.Context(), log.URL, history, client.HistoryOptions{}); err != nil || len(entries) != 0 {
		t.Fatalf("got %v, %v", entries, err)
	}
	for _, page := range []string{`{"message":"maintenance"}`, "null", "[]"} {
		log.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, page) }))
		_, err := client.ReadHistory(t.Context(), log.URL, history, client.HistoryOptions{})
		logtest.Contains(t, fmt.Sprint(err), "proxy")
	}
}
