package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/logtest"
)

const (
	markup = `<img src=x onerror=alert(1)><b>'; touch x #&`
	// hostile is short enough, and free enough of control characters, for every field to take it.
	hostile = markup + "\u202egnp\u200b"
	// spelled is how the page must show it.
	spelled = markup + `\u202egnp\u200b`
)

// logHostileText logs a record of each kind, with hostile text wherever its author may choose, and
// makes the signed ones suspect. It returns the DID of the chain, which is leaf 0.
func logHostileText(t *testing.T, log *logtest.Log) string {
	key, signer, n := sample.Key("mallory"), logtest.Signer("mallory"), log.Notary()
	chain := sample.NewChain(hostile+strings.Repeat("w", 900), key, logtest.Epoch)
	entry := func(id string) []byte { return diary.Entry{ID: id, Type: "semantic", Content: id, Nonce: id}.Sign(key) }
	ledger := sample.LedgerEntry{Tenant: hostile, Subject: "00000000-0000-4000-8000-000000000001", Seq: 1, Actor: hostile}
	for _, r := range []struct {
		kind string
		line []byte
	}{
		{"trust-chain", chain.Add(hostile + "\n" + "Z" + strings.Repeat("\u0301\u0316", 60) + strings.Repeat("w", 900))},
		{"diary", entry(hostile)},
		{"diary", entry(hostile + "2")},
		{"event", sample.EventLine(sample.Event(key, 0, hostile))}, // None of an event's text is public.
		{"object", sample.Object(hostile, "bytes")},
		{"reference", sample.Reference(key, hostile, 0, "bytes", hostile)},
		{"ledger", ledger.Sign(key)},
		{"statement", n.Supersede(signer, entry(hostile), entry(hostile+"2"))},
		{"statement", n.Revoke(signer, signer.Key, 0)},
	} {
		log.Post(r.kind, r.line).Expect(t, http.StatusOK)
	}
	stop, answer := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v1/stop", nil), httptest.NewRecorder()
	stop.Header.Set("Authorization", "Bearer "+strings.TrimSpace(string(log.File("admin.token"))))
	stop.Header.Set("X-Actor", hostile)
	if log.Running.ServeHTTP(answer, stop); answer.Code != http.StatusOK {
		t.Fatal(answer.Body)
	}
	return chain.DID
}

func TestExplorerShowsHostileTextAsText(t *testing.T) {
	b, log := openTab(t), logtest.Start(t)
	did := url.QueryEscape(logHostileText(t, log))
	b.do(chromedp.Navigate(log.URL))
	for _, view := range []struct {
		name, hash string
		words      []string
	}{
		{"overview", "/", []string{"Recent records", spelled + " stopped all writes", "suspect: see leaf 8"}},
		{"record", "/leaf?index=0", []string{"Leaf 0 ·", "Suspect.", spelled + `\u000a`}},
		{"history", "/history?kind=trust-chain&subject=" + did, []string{"Timeline", "--identity ID FILE", "suspect: see leaf 8"}},
		{"diary", "/leaf?index=1", []string{"Leaf 1 ·", "Suspect."}},
		{"event", "/leaf?index=3", []string{"Leaf 3 ·", "Suspect."}},
		{"object", "/leaf?index=4", []string{"Leaf 4 ·"}},
		{"reference", "/leaf?index=5", []string{"Leaf 5 ·", "Suspect."}},
		{"ledger", "/leaf?index=6", []string{"Leaf 6 ·", "Suspect."}},
		{"stop", "/leaf?index=9", []string{"Leaf 9 ·", "The operator's."}},
		{"histories", "/histories", []string{"By kind and subject"}},
		{"search", "/search?q=" + url.QueryEscape(hostile), []string{"Diary entries with this id", "with this subject", "starts with this"}},
		{"prefix", "/histories?prefix=" + url.QueryEscape(hostile), []string{"By kind and subject", "ledger", "reference", "trust-chain"}},
		{"error", "/histories?kind=" + url.QueryEscape(markup), []string{"Nothing to show"}},
	} {
		b.visit(view.hash, view.words...)
		eval[bool](b, `(document.querySelectorAll("details").forEach(e => e.open = true), true)`)
		text := strings.Join(b.all("main, title", "textContent"), "")
		if view.name != "error" && view.name != "event" {
			logtest.Contains(t, text, spelled)
		}
		if strings.ContainsAny(text, "\u202e\u200b") || len(b.all("main img, main b", "tagName")) > 0 {
			t.Errorf("the view %s does not show an author's text as text", view.name)
		}
		b.fits(fmt.Sprint("hostile-", view.name))
	}
}
