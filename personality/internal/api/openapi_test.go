package api_test

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestOpenAPIDescribesTheRoutesAndKinds(t *testing.T) {
	c := readContract(t, logtest.Start(t))
	if described := slices.Sorted(maps.Keys(c.operations)); !slices.Equal(described, api.Patterns()) {
		t.Errorf("described:\n%s\n\nserved:\n%s", strings.Join(described, "\n"), strings.Join(api.Patterns(), "\n"))
	}
	var want []any
	for _, kind := range kinds.All {
		if kind.Name != blob.Name { // blobs have a route of their own
			want = append(want, kind.Name)
		}
	}
	if got := c.operations["POST /v1/entries/{name}"].Parameters[0].Schema.Enum; !slices.Equal(got, want) {
		t.Errorf("the kinds described are %v, want %v", got, want)
	}
}

func TestOpenAPIDescribesTheAnswers(t *testing.T) {
	log, _ := logtest.Embedded.Witnessed(t, personality.Config{}, 1, 1)
	c, chain, key := readContract(t, log), logtest.Chain("aria", 260), sample.Key("aria")
	first := c.do(http.StatusOK, "POST /v1/entries/trust-chain?receipts=last", chain.JSON(258)).Entries[0]
	c.do(http.StatusConflict, "POST /v1/entries/trust-chain", chain.Lines[259])
	c.do(http.StatusOK, "POST /v1/entries/trust-chain", chain.Prune())
	c.do(http.StatusBadRequest, "POST /v1/entries/diary", []byte("{"))
	c.do(http.StatusOK, "POST /v1/entries/event", sample.Event(key, 0, "note"))
	c.do(http.StatusOK, "POST /v1/entries/object", sample.Object("aria", "bytes"))
	c.do(http.StatusOK, "POST /v1/entries/reference", sample.Reference(key, "aria", 0, "bytes", "why"))
	stored := c.do(http.StatusOK, "POST /v1/blobs?size=5", []byte("bytes")).Header.Get("Location")
	c.get("%s?offset=1&length=2", stored)
	c.get("/v1/entries?address=%s", strings.TrimPrefix(stored, "/v1/blobs/"))
	c.do(http.StatusOK, "POST /v1/proof/head", []byte("kind=diary&subject=nobody"))
	walkDiary(c)

	c.do(http.StatusOK, "POST /v1/stop", nil)
	c.do(http.StatusServiceUnavailable, "POST /v1/entries/trust-chain", chain.Add("late"))
	resumed := c.do(http.StatusOK, "POST /v1/resume", nil)
	var last struct{ Index int }
	fixture.OK(t, json.Unmarshal(resumed.Body, &last))
	for index := 254; index <= last.Index; index++ { // a seal, and one leaf of every sort
		c.get("/v1/entries/%d", index)
		c.get("/v1/marks?index=%d&index=0", index)
	}
	for _, path := range []string{
		"/checkpoint", "/tile/0/000", "/tile/entries/001.p/1", "/v1/entries?id=" + first.ID.String(), "/v1/entries/0/receipt",
		"/v1/history?kind=trust-chain&limit=2&from=9&action=memory.&subject=" + url.QueryEscape(chain.DID), "/v1/history?kind=diary&subject=nobody",
		"/v1/audit?limit=20", "/v1/audit?actor=nobody", "/v1/proof/inclusion?index=0&size=1", "/v1/proof/inclusion?index=3",
		"/v1/proof/consistency?first=0", "/v1/proof/consistency?first=3&second=9", "/v1/proof/head?kind=trust-chain&subject=" + url.QueryEscape(chain.DID),
		"/v1/histories", "/v1/histories?kind=trust-chain&prefix=did&limit=1&from=0", "/v1/search?q=did:&limit=1", "/v1/search?q=7", "/v1/search?q=nothing",
		"/v1/status", "/healthz", "/readyz", "/metrics", "/openapi.json", "/", "/explorer/main.js", "/explorer/style.css", "/explorer/icon.svg",
	} {
		c.get("%s", path)
	}
	for _, path := range []string{"/v1/entries/9999", "/explorer/index.html", "/explorer/..%2Fapi.go"} {
		c.do(http.StatusNotFound, "GET "+path, nil)
	}
	for _, pattern := range api.Patterns() {
		if !c.succeeded[pattern] {
			t.Errorf("no answer of %s was held against its description", pattern)
		}
	}
}

func walkDiary(c *contract) {
	key, author := sample.Key("aria"), logtest.Signer("aria").Key.String()
	index := c.do(http.StatusOK, "POST /v1/entries/diary", sample.DiaryEntry(key, 0, "Title", "Text")).Entries[0].Index
	c.get("/v1/entries/%d/content", index)
	c.do(http.StatusCreated, "POST /diary/entries", sample.DiaryEntry(key, 1, "", "Signed at once"))
	c.do(http.StatusCreated, "POST /diary/entries", fmt.Appendf(nil, "[%s]", sample.DiaryEntry(key, 2, "", "In a list")))
	c.do(http.StatusOK, "POST /v1/entries/diary", fmt.Appendf(nil, `{"items":[%s],"note":"Not logged"}`, sample.DiaryEntry(key, 2, "", "In a list")))
	c.do(http.StatusCreated, "POST /diary/entries", []byte(`{"id":"scrap","entryType":"episodic","content":"Draft"}`))
	c.do(http.StatusOK, "PATCH /diary/entries/scrap", []byte(`{"tags":["a"]}`))
	c.get("/diary/entries/scrap/verify?draft=true")
	c.do(http.StatusNoContent, "DELETE /diary/entries/scrap", nil)

	c.do(http.StatusCreated, "POST /diary/entries", fmt.Appendf(nil, `{"id":"kept","content":"Signed later","publicKey":%q}`, author))
	var draft struct {
		SigningRequest struct {
			ID           string
			SigningInput []byte
		}
	}
	fixture.OK(c.t, json.Unmarshal(c.do(http.StatusOK, "POST /diary/entries/kept/signing-request", nil).Body, &draft))
	signature := fixture.Must(json.Marshal(map[string][]byte{"signature": ed25519.Sign(key, draft.SigningRequest.SigningInput)}))
	c.do(http.StatusOK, "POST /crypto/signing-requests/"+draft.SigningRequest.ID+"/sign", signature)
	c.get("/diary/entries/kept?signed=true&author=%s", url.QueryEscape(author))
	c.get("/diary/entries/kept/verify?signed=true")
}

func TestOpenAPIDescribesALogWithoutItsQuorum(t *testing.T) {
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{QuorumWait: 50 * time.Millisecond}, 1, 1)
	witnesses[0].Stop()
	c := readContract(t, log)
	c.do(http.StatusAccepted, "POST /v1/entries/trust-chain", logtest.Chain("aria", 1).Lines[0])
	c.do(http.StatusAccepted, "POST /diary/entries", sample.DiaryEntry(sample.Key("aria"), 0, "", "Text"))
	c.do(http.StatusAccepted, "GET /v1/entries/0/receipt", nil)
	c.do(http.StatusAccepted, "POST /v1/stop", nil)
	c.do(http.StatusServiceUnavailable, "GET /readyz", nil)
	c.get("/readyz?for=reads")
	c.get("/v1/status")
}
