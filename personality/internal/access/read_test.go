package access_test

import (
	"bytes"
	"fmt"
	"net/http"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/logtest"
)

// hides fails the test if an answer has a text.
func hides(t *testing.T, a *logtest.Answer, text string) {
	t.Helper()
	if bytes.Contains(a.Body, []byte(text)) {
		t.Errorf("%q is in %s", text, a.Body)
	}
}

func notOwn(t *testing.T, a *logtest.Answer) {
	t.Helper()
	logtest.Contains(t, a.Expect(t, http.StatusForbidden, "not-own").Detail, "read-own", "read-content")
}

func TestEachRefusalOfAReadHasItsCode(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		writer := log.AddToken(personality.Token{Name: "writer", Write: true}, "diary:", "blob:")
		outsider, stranger := agent(log, "outsider", "ledger:"), agent(log, "stranger", "diary:", "blob:")
		content := logged(t, writer.Post("diary", note("aria", "e", "text")))
		blob := writer.Do(http.MethodPost, "/v1/blobs", []byte("bytes")).Header.Get("Location")
		for _, path := range []string{content, blob, "/diary/entries/e", "/diary/entries/e?signed=true"} {
			writer.Get(path).Expect(t, http.StatusForbidden, "forbidden")
			outOfScope(t, outsider.Get(path))
			notOwn(t, stranger.Get(path))
		}
	})
}

func TestContentIsOwnToWhoeverSentIt(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		aria, early, late := agent(log, "aria"), agent(log, "early"), agent(log, "late")
		entry := note("aria", "e", "private")
		content := logged(t, early.Post("diary", hashOnly(entry)))
		logged(t, aria.Post("diary", edited(entry, map[string]any{"importance": 9})))
		hides(t, late.Do(http.MethodPost, "/diary/entries", hashOnly(entry)).Expect(t, http.StatusCreated), "private")
		late.Post("diary", edited(entry, map[string]any{"content": "a guess"})).Expect(t, http.StatusUnprocessableEntity)
		for _, path := range []string{content, "/diary/entries/e"} {
			shows(t, aria.Get(path), "private")
			notOwn(t, early.Get(path))
			notOwn(t, late.Get(path))
		}

		// Whoever has the text can make it their own, but does not learn what came beside it.
		logged(t, late.Post("diary", entry))
		shows(t, late.Get("/diary/entries/e"), "private", `"importance":5`)
		logged(t, aria.Post("diary", entry))
		shows(t, aria.Get("/diary/entries/e"), `"importance":9`)

		log.State(log.Notary().Erase(logtest.Header("diary", entry), 0)).Expect(t, http.StatusOK)
		aria.Get(content).Expect(t, http.StatusGone, "erased")
	})
}

func TestARetagsValuesAreOwnApartFromTheEntry(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		author, editor := agent(log, "author"), agent(log, "editor")
		entry := note("aria", "e", "private")
		logged(t, author.Post("diary", entry))
		retag := log.Notary().Sign(logtest.About(record.Retag, logtest.Header("diary", entry)), logtest.Signer("aria"), nil, &record.Values{Tags: &[]string{"newer"}})
		hides(t, editor.Do(http.MethodPatch, "/diary/entries/e", retag).Expect(t, http.StatusOK), "private")
		shows(t, editor.Get("/v1/entries/1/content"), "newer")
		notOwn(t, editor.Get("/diary/entries/e"))

		bare := edited(retag, map[string]any{"tags": nil, "salt": nil})
		hides(t, author.Do(http.MethodPatch, "/diary/entries/e", bare).Expect(t, http.StatusOK), "newer")
		notOwn(t, author.Get("/v1/entries/1/content"))
		shows(t, author.Get("/diary/entries/e"), "private", `"tags":null`)
		shows(t, author.Get("/diary/entries/e?signed=true"), `"tags":["signed"]`)
		shows(t, author.Do(http.MethodPatch, "/diary/entries/e", retag), "private", "newer")
	})
}

func TestTwoTokensCanOwnOneBlobOrObject(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		first, second := agent(log, "first", "blob:", "object:"), agent(log, "second", "blob:", "object:")
		object := logged(t, first.Post("object", sample.Object("first", "payload")))
		blob := first.Do(http.MethodPost, "/v1/blobs", []byte("bytes")).Header.Get("Location")
		second.Post("object", edited(sample.Object("first", "payload"), map[string]any{"payload": ""})).Expect(t, http.StatusUnprocessableEntity)
		notOwn(t, second.Get(object))
		notOwn(t, second.Get(blob))

		logged(t, second.Post("object", sample.Object("second", "payload")))
		logged(t, second.Do(http.MethodPost, "/v1/blobs", []byte("bytes")))
		for _, owner := range []logtest.Bearer{first, second} {
			shows(t, owner.Get(object), "payload")
			shows(t, owner.Get(blob), "bytes")
		}
	})
}

func TestARewrappedEventDoesNotOwnTheFirstWrapping(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		first, second := agent(log, "first"), agent(log, "second")
		wrapped := func(unprotected map[int]any) []byte {
			header := map[int]any{1: -8, 4: []byte(logtest.Signer("aria").Key.Bytes)}
			return sample.EventLine(sample.COSE(sample.Key("aria"), header, unprotected, "", []byte("payload")))
		}
		content := logged(t, first.Post("event", wrapped(map[int]any{99: "private"})))
		if again := logged(t, second.Post("event", wrapped(map[int]any{}))); again != content {
			t.Fatalf("it is another record: %s", again)
		}
		shows(t, first.Get(content), "private")
		notOwn(t, second.Get(content))
	})
}

func TestOnlyReadOwnCostsRows(t *testing.T) {
	log := logtest.Start(t)
	for i, bearer := range []logtest.Bearer{team(log, "scoped", "diary:"), agent(log, "agent"), log.Bearer(log.Token)} {
		logged(t, bearer.Post("diary", note("aria", fmt.Sprint(i), "text")))
	}
	if n := count(t, log, "content_senders"); n != 1 {
		t.Errorf("there are %d senders", n)
	}
}
