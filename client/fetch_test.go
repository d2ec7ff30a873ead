package client_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func fetchWith(t *testing.T, log *logtest.Log, token string, h schema.History) (*client.Fetched, error) {
	return fixture.Must(client.New(client.Config{Policy: log.Policy(), Token: token, Patience: -1})).Fetch(t.Context(), h)
}

func TestFetchGivesTheTextThatATokenMayRead(t *testing.T) {
	log, key := logtest.New(t, personality.Config{}), sample.Key("mira")
	writeOnly := fixture.Must(personality.AddToken(t.Context(), log.Config, personality.Token{Name: "w", Write: true}))
	log.Restart()
	kept, erased := sample.DiaryEntry(key, 0, "<Title>", "One\nline \u202e \"two\""), sample.DiaryEntry(key, 1, "", "Secret")
	diary := logtest.Header("diary", kept).History
	log.Submit(sample.Lines(kept, erased))
	log.State(log.Notary().Erase(logtest.Header("diary", erased), 1), log.Notary().Rotate(diary, logtest.Signer("mira"), logtest.Signer("next"))).Expect(t, 200)
	fixture.Must(log.Client().Submit(t.Context(), verifier.Input{Data: sample.DiaryEntry(sample.Key("next"), 2, "", "Never sent")}, client.Options{HashOnly: true}))

	byLaterKey := schema.History{Kind: "diary", Subject: logtest.Signer("next").Key.String()}
	f := fixture.Must(fetchWith(t, log, log.Token, byLaterKey))
	if f.Subject != diary.Subject || f.WithContent != 1 || f.Erased != 1 || f.Absent != 1 || f.Report.Records != 3 || !bytes.HasPrefix(f.Data, kept) {
		t.Errorf("got %+v with %s", f, f.Data)
	}
	for _, token := range []string{"", writeOnly} {
		if f := fixture.Must(fetchWith(t, log, token, diary)); f.Unreadable != 3 || bytes.Contains(f.Data, []byte("Title")) {
			t.Errorf("got %+v with %s", f, f.Data)
		}
	}
	_, err := fetchWith(t, log, "pinlog_WRONG", diary)
	logtest.Contains(t, fmt.Sprint(err), "not one of this log's")

	event := sample.Event(key, 1, "A note")
	log.Submit(event)
	_, err = fetchWith(t, log, writeOnly, logtest.Header("event", sample.EventLine(event)).History)
	logtest.Contains(t, fmt.Sprint(err), "takes a token that may read it")
	_, err = fetchWith(t, log, "", schema.History{Kind: "trust-chain", Subject: diary.Subject})
	logtest.Contains(t, fmt.Sprint(err), "holds no trust-chain history")
}

func TestFetchTakesNothingOnTheLogsWord(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 3)
	first, second := sample.DiaryEntry(sample.Key("mira"), 0, "", "One"), sample.DiaryEntry(sample.Key("mira"), 1, "", "Two")
	log.Submit(chain.JSON(3))
	log.Submit(sample.Lines(first, second))
	diary, soul := logtest.Header("diary", first).History, logtest.Header("trust-chain", chain.Lines[0]).History
	editEntries := func(edit func([]json.RawMessage) []json.RawMessage) func([]byte) []byte {
		return func(body []byte) []byte {
			var page struct {
				Entries []json.RawMessage `json:"entries"`
			}
			fixture.OK(t, json.Unmarshal(body, &page))
			page.Entries = edit(page.Entries)
			return fixture.Must(json.Marshal(page))
		}
	}
	withoutNewest := editEntries(func(e []json.RawMessage) []json.RawMessage { return e[1:] })
	foreign := json.RawMessage(log.Get("/v1/entries/0").Body)
	for name, lie := range map[string]struct {
		history schema.History
		route   string
		edit    func([]byte) []byte
		words   string
	}{
		"a chain without its end":  {soul, "/v1/history", withoutNewest, "truncated"},
		"a diary without an entry": {diary, "/v1/history", withoutNewest, "truncated"},
		"another history's leaf":   {diary, "/v1/history", editEntries(func(e []json.RawMessage) []json.RawMessage { return append(e, foreign) }), "another history"},
		"other text":               {diary, "/content", func(b []byte) []byte { return bytes.ReplaceAll(b, []byte("Two"), []byte("2")) }, "does not have the hash"},
	} {
		log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !strings.HasSuffix(r.URL.Path, lie.route) {
				log.Running.ServeHTTP(w, r)
				return
			}
			honest := httptest.NewRecorder()
			log.Running.ServeHTTP(honest, r)
			w.Header().Set("Content-Type", honest.Header().Get("Content-Type"))
			_, _ = w.Write(lie.edit(honest.Body.Bytes()))
		}))
		if f, err := fetchWith(t, log, log.Token, lie.history); f != nil || !strings.Contains(fmt.Sprint(err), lie.words) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestFetchEndsWhileTheAuthorGoesOnWriting(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 450)
	log.Submit(chain.JSON(450))
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, "/v1/entries/") {
			log.Post("trust-chain", chain.Grow(1)...)
		}
		log.Running.ServeHTTP(w, r)
	}))
	f := fixture.Must(fetchWith(t, log, "", logtest.Header("trust-chain", chain.Lines[0]).History))
	if logtest.Expect(t, f.Report, verifier.Valid); f.Later == 0 || f.Report.Records <= 450 || !bytes.Equal(f.Data, chain.JSON(int(f.Report.Records))) {
		t.Errorf("got %d records, and %d later ones", f.Report.Records, f.Later)
	}
}

func TestFetchJoinsTheTwoHistoriesOfALedgersSubject(t *testing.T) {
	log, key := logtest.Start(t), sample.Key("ada")
	own := func(tenant string, seq int) []byte {
		return sample.LedgerEntry{Tenant: tenant, Seq: seq, Actor: "ada"}.Rotation(nil, key, "SCHEDULED", "2026-01-01T00:00:00Z").Sign(key)
	}
	actor := logtest.Header("ledger", own("acme", 1)).History
	byOther := sample.LedgerEntry{Tenant: "acme", Subject: actor.Subject, Seq: 2, Actor: "bob", Content: "x"}.Sign(nil)
	log.Admin(http.MethodPost, "/v1/entries/ledger", sample.Lines(own("acme", 1), byOther, own("other", 1))).Expect(t, 200)
	for h, want := range map[schema.History]uint64{actor: 3, logtest.Header("ledger", byOther).History: 2} {
		if f := fixture.Must(fetchWith(t, log, log.Token, h)); f.Report.Records != want || !bytes.Contains(f.Data, []byte(`"reason":"SCHEDULED"`)) {
			t.Errorf("%s: got %s", h, f.Data)
		}
	}
}
