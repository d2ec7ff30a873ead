package e2e_test

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestAlertsNameMetricsThatExist(t *testing.T) {
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{}, 1, 1)
	served := string(log.Get("/metrics").Body) + string(witnesses[0].Get("/metrics").Body)
	selectors := regexp.MustCompile(`(pinlog_\w+)(?:\{(\w+=)(~?)("[^"]*")\})?`).FindAllStringSubmatch(string(fixture.Must(os.ReadFile("../../deploy/alerts.yaml"))), -1)
	if len(selectors) == 0 {
		t.Fatal("the alerts name no metric")
	}
	for _, s := range selectors {
		name, label, value := s[1], s[2], regexp.QuoteMeta(s[4])
		if s[3] == "~" {
			value = `"(` + strings.Trim(s[4], `"`) + `)"`
		}
		if !regexp.MustCompile(`(?m)^` + name + `\b.*` + label + value).MatchString(served) {
			t.Errorf("neither the log nor the witness serves %s", s[0])
		}
	}
}

func TestMetricsCountRequestsAndTimeReceipts(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 3)
	log.Post("trust-chain", chain.Lines[0]).Expect(t, http.StatusOK)
	log.Post("trust-chain", chain.Lines[2]).Expect(t, http.StatusConflict)
	log.Get("/v1/entries/0").Expect(t, http.StatusOK)
	logtest.Eventually(t, "the write is timed", func() bool { // that comes after its answer
		return strings.Contains(string(log.Get("/metrics").Body), "pinlog_receipt_duration_seconds_count 1\n")
	})
	logtest.Contains(t, string(log.Get("/metrics").Body),
		`pinlog_requests_total{route="POST /v1/entries/{name}"} 2`, `pinlog_requests_total{route="GET /v1/entries/{name}"} 1`, `pinlog_problems_total{code="gap"} 1`)
}
