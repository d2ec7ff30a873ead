package api_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/test/logtest"
)

// send serves one request, and follows no redirect. The headers are given as name and value in turn.
func send(t *testing.T, log *logtest.Log, method, path, body string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(t.Context(), method, "http://log.example"+path, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	log.Running.ServeHTTP(w, r)
	return w
}

func TestEveryRouteIsEitherOpenToAllOriginsOrGuarded(t *testing.T) {
	log := logtest.Start(t)
	// These need no token, but are for the operator or for the log's own page.
	local := map[string]bool{"GET /healthz": true, "GET /readyz": true, "GET /metrics": true, "GET /{$}": true, "GET /explorer/{file}": true}
	fill := strings.NewReplacer("{name}", "0", "{id}", "a", "{address}", "a", "{file}", "main.js", "{$}", "")
	for _, pattern := range api.Patterns() {
		method, path, _ := strings.Cut(fill.Replace(pattern), " ")
		answer := send(t, log, method, path, "", "Origin", "https://ui.example")
		public := answer.Code != http.StatusUnauthorized && !local[pattern]
		if got := answer.Header().Get("Access-Control-Allow-Origin") == "*"; got != public {
			t.Errorf("%s answers %d, and allows any origin: %t", pattern, answer.Code, got)
		}
		preflight := send(t, log, http.MethodOptions, path, "", "Origin", "https://ui.example", "Access-Control-Request-Method", method)
		if got := preflight.Code == http.StatusNoContent && preflight.Header().Get("Access-Control-Allow-Origin") == "*"; got != public {
			t.Errorf("the preflight of %s is answered %d", pattern, preflight.Code)
		}
	}
}

func TestALogUnderAPathPrefix(t *testing.T) {
	for _, prefix := range []string{"/logs/acme", "/v1", "/a%20b"} {
		log := logtest.New(t, personality.Config{})
		log.Config.URL += prefix + "/"
		log.Restart()
		for _, path := range []string{"/checkpoint", "/v1/status", "/", "/explorer/main.js"} {
			for _, arrives := range []string{path, "/" + path, prefix + path, prefix + "/" + path} {
				if answer := send(t, log, http.MethodGet, arrives, ""); answer.Code != http.StatusOK {
					t.Errorf("%s: got %d", arrives, answer.Code)
				}
			}
		}
		for _, path := range []string{"/tile", prefix + "/tile", prefix + "x/checkpoint", "/other/checkpoint"} {
			if answer := send(t, log, http.MethodGet, path, ""); answer.Code != http.StatusNotFound {
				t.Errorf("%s: got %d", path, answer.Code)
			}
		}
		if got := send(t, log, http.MethodGet, prefix, "").Header().Get("Location"); got != prefix+"/" {
			t.Errorf("%s leads to %q", prefix, got)
		}
		token := []string{"Authorization", "Bearer " + log.Token}
		stored := send(t, log, http.MethodPost, "//v1/blobs", "bytes", token...).Header().Get("Location")
		if !strings.HasPrefix(stored, prefix+"/v1/blobs/") || send(t, log, http.MethodGet, stored, "", token...).Code != http.StatusOK {
			t.Errorf("the blob is not at %q", stored)
		}
	}
}

func TestAHeadProofIsTheSameByEitherMethod(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 300)
	log.Submit(chain.JSON(300))
	query := url.Values{"kind": {"trust-chain"}, "subject": {chain.DID, "did:soul:nobody"}, "key": {logtest.Signer("other").Key.String()}}.Encode()
	byURL, byForm := send(t, log, http.MethodGet, "/v1/proof/head?"+query, ""), send(t, log, http.MethodPost, "/v1/proof/head", query)
	if byURL.Code != http.StatusOK || !bytes.Equal(byURL.Body.Bytes(), byForm.Body.Bytes()) {
		t.Errorf("got %d and %d: %.200s", byURL.Code, byForm.Code, byForm.Body)
	}
	for _, bad := range []struct {
		path, body string
		status     int
	}{
		{"/v1/proof/head?public=true", query, http.StatusBadRequest},
		{"/v1/proof/head", query + "&subject=%zz", http.StatusBadRequest},
		{"/v1/proof/head", `{"kind":"diary","subject":"a"}`, http.StatusBadRequest},
		{"/v1/proof/head", query + "&subject=" + strings.Repeat("a", 1<<20), http.StatusRequestEntityTooLarge},
	} {
		if got := send(t, log, http.MethodPost, bad.path, bad.body).Code; got != bad.status {
			t.Errorf("%s with %.60s: got %d", bad.path, bad.body, got)
		}
	}
}

// The balancer sends reads and writes to the log only while its own check for each passes.
func TestAnAuditingWitnessReadsThroughABalancer(t *testing.T) {
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{}, 1, 1)
	log.Submit(logtest.Chain("aria", 3).JSON(3))
	witnesses[0].Stop()
	log.Restart()
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		check := "/readyz"
		if r.Method == http.MethodGet {
			check += "?for=reads"
		}
		if send(t, log, http.MethodGet, check, "").Code != http.StatusOK {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		log.Running.ServeHTTP(w, r)
	}))
	log.Get("/readyz").Expect(t, http.StatusServiceUnavailable, "starting")
	log.Get("/readyz?for=all").Expect(t, http.StatusBadRequest)
	witnesses[0].Config.Audit = true
	witnesses[0].Restart()
	log.AwaitReady().Submit(logtest.Chain("aria", 4).JSON(4))
}
