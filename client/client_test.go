package client_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// intercept stands between client and log. It returns a function that gives the bodies posted since its last call.
func intercept(log *logtest.Log, edit func(answer *httptest.ResponseRecorder)) (posted func() []byte) {
	var mu sync.Mutex
	var bodies []byte
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		body := fixture.Must(io.ReadAll(r.Body))
		bodies, r.Body = append(bodies, body...), io.NopCloser(bytes.NewReader(body))
		answer := httptest.NewRecorder()
		log.Running.ServeHTTP(answer, r)
		if r.Method == http.MethodPost && edit != nil {
			edit(answer)
		}
		w.Header()["Content-Encoding"] = answer.Header()["Content-Encoding"]
		w.WriteHeader(answer.Code)
		_, _ = w.Write(answer.Body.Bytes())
	}))
	return func() (all []byte) {
		mu.Lock()
		defer mu.Unlock()
		all, bodies = bodies, nil
		return all
	}
}

func submit(t *testing.T, log *logtest.Log, data []byte, opts client.Options) (client.Result, error) {
	return log.Client().Submit(t.Context(), verifier.Input{Data: data}, opts)
}

func TestSendsOnlyWhatIsNew(t *testing.T) {
	log := logtest.Start(t)
	posted := intercept(log, nil)
	c := logtest.Chain("aria", 2500)
	var progress []int
	r := fixture.Must(submit(t, log, c.JSON(2490), client.Options{Progress: func(done, _ int) { progress = append(progress, done) }}))
	if r.Logged != 2490 || !slices.Equal(progress, []int{1000, 2000, 2490}) {
		t.Errorf("got %+v after %v", r, progress)
	}
	posted()
	for _, step := range []struct{ entries, sent, logged int }{{2500, 10, 10}, {2500, 0, 0}, {7, 1, 0}} {
		r := log.Submit(c.JSON(step.entries))
		sent := bytes.Count(posted(), []byte("\n"))
		if sent != step.sent || r.Logged != step.logged || r.Already != step.entries-step.logged || r.Behind != (step.entries == 7) {
			t.Errorf("%+v: sent %d, got %+v", step, sent, r)
		}
	}
}

func TestSendsNothingPrivate(t *testing.T) {
	log := logtest.Start(t)
	posted := intercept(log, nil)
	log.Submit(fixture.Read(t, "trust-chain/upstream-dev-pruned-before.soul"))
	for line := range bytes.Lines(posted()) {
		var fields map[string]any
		fixture.OK(t, json.Unmarshal(line, &fields))
		if len(fields) != 9 || fields["summary"] != nil {
			t.Errorf("it sent %s", line)
		}
	}

	diary := sample.Lines(sample.DiaryEntry(sample.Key("a"), 0, "secret", "secret"), sample.DiaryEntry(sample.Key("a"), 1, "", "secret"))
	if fixture.Must(submit(t, log, diary, client.Options{HashOnly: true})).Logged != 2 || bytes.Contains(posted(), []byte("secret")) {
		t.Error("HashOnly sent the text, or logged nothing")
	}
	if r := log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{}); r.Unchecked != 2 {
		t.Errorf("the audit counts %d types as unchecked", r.Unchecked)
	}
	logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Data: diary}, verifier.ChainOptions{}), verifier.Valid)
	logtest.Do(t.Context(), "GET", log.URL+"/v1/entries/9/content", log.Token, nil).Expect(t, 404, "no-content")
	fixture.Must(submit(t, log, diary, client.Options{All: true}))
	logtest.Do(t.Context(), "GET", log.URL+"/v1/entries/9/content", log.Token, nil).Expect(t, 200)
}

// Only the first line was signed in getlarge/themoltnet#228.
func TestAllOfAnEntrysTextIsCovered(t *testing.T) {
	log := logtest.Start(t)
	for i, content := range []string{"one\ntwo!", "one\r\ntwo!", "one\ntwo!\n", strings.Repeat("x", 99_999) + "!", "<>&\u2028😀\ufb33!"} {
		entry := sample.DiaryEntry(sample.Key("a"), i, "", content)
		for _, changed := range []string{"?", `!\n`, ""} {
			if _, err := submit(t, log, bytes.Replace(entry, []byte("!"), []byte(changed), 1), client.Options{}); !errors.As(err, new(*client.RefusedError)) {
				t.Errorf("%.20q changed to %q: got %v", content, changed, err)
			}
		}
		var stored struct{ C string }
		path := fmt.Sprintf("%s/v1/entries/%d/content", log.URL, log.Submit(entry).Last.Index)
		fixture.OK(t, json.Unmarshal(logtest.Do(t.Context(), "GET", path, log.Token, nil).Body, &stored))
		if stored.C != content {
			t.Errorf("%.20q came back as %.20q", content, stored.C)
		}
	}
}

func TestRetriesSafely(t *testing.T) {
	log := logtest.Start(t)
	failures := []int{0, http.StatusServiceUnavailable, http.StatusAccepted, http.StatusTooManyRequests}
	intercept(log, func(answer *httptest.ResponseRecorder) { // each after the log has committed
		if len(failures) == 0 {
			return
		}
		answer.Code, failures = failures[0], failures[1:]
		if answer.Code == 0 {
			panic(http.ErrAbortHandler)
		}
	})
	if r := log.Submit(logtest.Chain("aria", 5).JSON(5)); r.Logged+r.Already != 5 || r.Last.Size != 5 {
		t.Errorf("got %+v", r)
	}
	log.Stop()
	hasty := fixture.Must(client.New(client.Config{Policy: log.Policy(), Token: log.Token, Patience: -1}))
	if _, err := hasty.Submit(t.Context(), verifier.Input{Data: logtest.Chain("aria", 5).JSON(5)}, client.Options{}); err == nil || errors.As(err, new(*client.RefusedError)) {
		t.Errorf("got %v", err)
	}
}

// Any valid receipt passed for any artifact in cosign, CVE-2026-22703.
func TestBelievesNoAnswerWithoutItsReceipt(t *testing.T) {
	type entries = []map[string]any
	for name, lie := range map[string]func(entries) entries{
		"swapped":   func(e entries) entries { return entries{e[1], e[0]} },
		"one short": func(e entries) entries { return e[:1] },
		"none":      func(e entries) entries { delete(e[1], "receipt"); return e },
		"another log's": func(e entries) entries {
			e[0]["receipt"] = string(forge.New("example.com/log").Add("trust-chain", logtest.Chain("aria", 1).Lines...).Receipt(0).Append(nil))
			return e
		},
		"another index": func(e entries) entries {
			e[0]["receipt"] = strings.Replace(e[0]["receipt"].(string), "index 0", "index 1", 1)
			return e
		},
	} {
		log := logtest.Start(t)
		intercept(log, func(answer *httptest.ResponseRecorder) {
			var body struct{ Entries entries }
			fixture.OK(t, json.NewDecoder(answer.Body).Decode(&body))
			body.Entries = lie(body.Entries)
			fixture.OK(t, json.NewEncoder(answer.Body).Encode(body))
		})
		if _, err := submit(t, log, logtest.Chain("aria", 2).JSON(2), client.Options{}); err == nil || errors.As(err, new(*client.RefusedError)) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestADirectoryGetsEveryReceipt(t *testing.T) {
	log, dir := logtest.Start(t), filepath.Join(t.TempDir(), "new")
	c := logtest.Chain("aria", 6)
	log.Submit(c.JSON(3))
	fixture.Must(submit(t, log, c.JSON(5), client.Options{Receipts: dir}))
	first := fixture.Read(t, filepath.Join(dir, "0.tlog-proof"))
	fixture.OK(t, os.WriteFile(filepath.Join(dir, "1.tlog-proof"), first[:100], 0o600))
	fixture.Must(submit(t, log, c.JSON(6), client.Options{Receipts: dir}))
	for i, line := range c.Lines {
		receipt := verifier.Input{Path: filepath.Join(dir, fmt.Sprint(i, ".tlog-proof"))}
		logtest.Expect(t, log.Verifier(verifier.Options{}).Receipts(t.Context(), &verifier.Input{Data: line}, receipt), verifier.Valid)
	}
	if _, err := submit(t, logtest.Start(t), logtest.Chain("other", 1).JSON(1), client.Options{Receipts: dir}); err == nil {
		t.Error("another log's receipt replaced one")
	}
	if !bytes.Equal(first, fixture.Read(t, filepath.Join(dir, "0.tlog-proof"))) {
		t.Error("a sound receipt was replaced")
	}
}
