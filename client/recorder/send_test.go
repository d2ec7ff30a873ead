package recorder_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// intercept has a function answer the log's writes. It may call pass to get the log's own answer to a body.
func intercept(log *logtest.Log, answer func(body []byte, pass func(body []byte) []byte) (status int, _ []byte)) {
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost {
			log.Running.ServeHTTP(w, r)
			return
		}
		status, data := answer(fixture.Must(io.ReadAll(r.Body)), func(body []byte) []byte {
			own := httptest.NewRecorder()
			r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
			log.Running.ServeHTTP(own, r)
			return own.Body.Bytes()
		})
		w.WriteHeader(status)
		_, _ = w.Write(data)
	}))
}

var payloadMember = regexp.MustCompile(`,"payload_line":.*`)

// limitBodies puts a proxy with a limit before the log. It returns the payloads' lines that have passed it.
func limitBodies(log *logtest.Log, limit int) map[string]bool {
	passed := map[string]bool{}
	intercept(log, func(body []byte, pass func([]byte) []byte) (int, []byte) {
		if len(body) > limit {
			return http.StatusRequestEntityTooLarge, nil
		}
		for line := range bytes.Lines(body) {
			var entry struct {
				Payload string `json:"payload_line"`
			}
			if json.Unmarshal(line, &entry) == nil && entry.Payload != "" {
				passed[entry.Payload] = true
			}
		}
		return http.StatusOK, pass(body)
	})
	return passed
}

func TestTheLogKeepsPayloadsExactly(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	logged(t, c, "without its payload", "withheld")
	edit(t, c, journal.PayloadsFile, withoutLastLine)
	c.SendPayloads = true
	r := fixture.Must(recorder.Open(c))
	for _, payload := range []string{`{"n":1e400,"n":"\ud800 \\ \" Tromsø"}`, "text\r\n\u2028\x7f\x00", "\xff"} {
		fixture.Must(r.Record(t.Context(), "a", strings.NewReader(payload)))
	}
	content := func(index int) *logtest.Answer {
		return log.Bearer(log.Token).Get(fmt.Sprintf("/v1/entries/%d/content", index))
	}
	content(0).Expect(t, http.StatusNotFound)
	fixture.Must(r.Flush(t.Context()))
	content(1).Expect(t, http.StatusNotFound)
	lines := fixture.Lines(t, filepath.Join(c.Journal, journal.PayloadsFile))
	for i, index := range []int{0, 2, 3, 4} {
		if got := content(index).Expect(t, http.StatusOK).Body; !bytes.Equal(got, lines[i]) {
			t.Errorf("the log has %s, want %s", got, lines[i])
		}
	}

	edit(t, c, journal.PayloadsFile, func(data []byte) []byte { return bytes.Replace(data, []byte("without"), []byte("with"), 1) })
	_, err := r.Flush(t.Context())
	logtest.Contains(t, fmt.Sprint(err), "seq 0 is logged, but its payload was not kept", "has been changed")
}

func TestTheLargestPayloadsPassADefaultNginx(t *testing.T) {
	log := logtest.Start(t)
	c, passed := log.Recording(), limitBodies(log, 1<<20)
	r := fixture.Must(recorder.Open(c))
	for range 3 {
		fixture.Must(r.Record(t.Context(), "a", strings.NewReader(strings.Repeat(`\`, journal.MaxData/2-1))))
	}
	if len(passed) > 0 {
		t.Fatal("payloads were sent unasked")
	}
	c.SendPayloads = true
	fixture.Must(flush(t, c))
	for i, line := range fixture.Lines(t, filepath.Join(c.Journal, journal.PayloadsFile)) {
		if len(line) < journal.MaxData || !passed[string(line)] {
			t.Errorf("payload %d, of %d bytes, was not sent as it is", i, len(line))
		}
	}
}

func TestAPayloadThatCannotBeSentKeepsNoEntryOut(t *testing.T) {
	log := logtest.Start(t)
	c, passed := log.Recording(), limitBodies(log, 2000)
	r := fixture.Must(recorder.Open(recorder.Config{Journal: c.Journal, Key: c.Key}))
	for _, payload := range []string{"small", strings.Repeat("large", 999), "small"} {
		if result, _ := r.Record(t.Context(), "a", strings.NewReader(payload)); !result.Saved {
			t.Fatal("it is not saved")
		}
	}
	c.SendPayloads = true
	onlySaved(t, c, "b", "seq 1 is logged, but its payload was not kept", "client_max_body_size")
	if len(passed) != 3 {
		t.Errorf("%d payloads were sent", len(passed))
	}
	log.ExpectJournal(t, c.Journal, verifier.Valid)
}

func TestALogThatIgnoresPayloadsIsNoticed(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	c.SendPayloads = true
	intercept(log, func(body []byte, pass func([]byte) []byte) (int, []byte) {
		answer := pass(payloadMember.ReplaceAll(body, []byte("}")))
		return http.StatusOK, append([]byte(`{"ignored_fields":["payload_line"],`), answer[1:]...)
	})
	onlySaved(t, c, "a", "payload was not kept", "too old")
}

func TestOnlyASoundReceiptCounts(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	var first []byte
	intercept(log, func(body []byte, pass func([]byte) []byte) (int, []byte) {
		if first == nil {
			first = pass(body)
		}
		return http.StatusOK, first
	})
	logged(t, c, "a")
	onlySaved(t, c, "b", "it is for another record")

	stranger := logtest.Start(t).Recording()
	stranger.Policy = log.Policy()
	onlySaved(t, stranger, "a", "does not verify")
}

func TestAJournalGoesOnUnderARotatedKey(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	logged(t, c, "a")
	chain := schema.History{Kind: trustchain.Name, Subject: fixture.Must(recorder.Open(c)).Identity()}
	next := c
	next.Key += ".next"
	fixture.OK(t, os.WriteFile(next.Key, keyfile.Marshal(logtest.Signer("next")), 0o600))
	log.Submit(log.Notary().Rotate(chain, fixture.Must(keyfile.Read(c.Key)), logtest.Signer("next"), 0))

	onlySaved(t, c, "b", "record with that key")
	logged(t, next, "c", "d")
	logtest.ExpectActions(t, c.Journal, "a b c d")
	log.ExpectJournal(t, c.Journal, verifier.Valid)
}
