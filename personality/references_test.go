package personality_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func replace(data []byte, old, with string) []byte {
	if !bytes.Contains(data, []byte(old)) {
		panic(old + " is not there to replace")
	}
	return bytes.Replace(data, []byte(old), []byte(with), 1)
}

func TestReferenceFixtures(t *testing.T) {
	var expected map[string]json.RawMessage
	fixture.OK(t, json.Unmarshal(fixture.Read(t, "reference/expected.json"), &expected))
	conflicts := map[string]string{"key differs from the pin": "other-key", "unknown object": "unknown-object"}
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		for _, kind := range []string{"object", "reference"} {
			var cases []struct{ Case, Verdict string }
			fixture.OK(t, json.Unmarshal(expected[kind+"s.jsonl"], &cases))
			for i, line := range fixture.Lines(t, "reference/"+kind+"s.jsonl") {
				switch a, c := log.Post(kind, line), cases[i]; {
				case conflicts[c.Case] != "":
					a.Expect(t, 409, conflicts[c.Case])
				case c.Verdict == "invalid":
					a.Expect(t, 422)
				case a.Expect(t, 200).Entries[0].Duplicate != (c.Verdict == "duplicate"):
					t.Errorf("%s: duplicate is wrong", c.Case)
				default:
					logtest.Expect(t, checkReceipt(t, log, line, a.Entries[0].Receipt), verifier.Valid)
				}
			}
		}
		auditWithToken(t, log, 0, 0)
		if r := audit(t, log); r.Unsigned != 3 {
			t.Errorf("%d are unsigned", r.Unsigned)
		}
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestPublicReferenceExamples(t *testing.T) {
	log := logtest.Start(t)
	log.Post("reference", fixture.Read(t, fixture.Public(t, "reference/agent_reference_example.json"))).Expect(t, 422, "unsigned")
	log.Post("object", fixture.Read(t, fixture.Public(t, "reference/canonical_object_example.json"))).Expect(t, 422, "no-payload")
}

func TestUnsignedFieldsOfAReference(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		reference := func(key string, n int) []byte {
			return sample.Reference(sample.Key(key), "agent:a", n, "bytes", "fine")
		}
		first := replace(reference("a", 1), "{", `{"relevance":0.5,"metadata":{"b":9007199254740993,"a":"é"},`)
		logtest.Expect(t, checkReceipt(t, log, sample.Lines(sample.Object("agent:a", "bytes"), first), ""), verifier.Error, "a file of its own")
		log.Submit(sample.Object("agent:a", "bytes"))
		receipt := log.Submit(first).Last.Text
		log.Submit(reference("a", 2))

		respelled := replace(reference("a", 1), "{", `{ "metadata": {"a":"\u00e9", "b":9007199254740993}, "time_horizon":null, "relevance":5e-1,`)
		if !log.Post("reference", respelled).Expect(t, 200).Entries[0].Duplicate {
			t.Error("a respelled copy is not a duplicate")
		}
		for _, changed := range [][]byte{replace(first, "fine", "alarming"), replace(first, "0.5", "0.6"), replace(first, "9007199254740993", "9007199254740992")} {
			log.Post("reference", changed).Expect(t, 409, "frozen")
			logtest.Expect(t, checkReceipt(t, log, changed, receipt), verifier.Tampered)
			for _, scan := range []bool{false, true} {
				if r := log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Data: sample.Lines(changed, reference("a", 2))}, verifier.ChainOptions{Scan: scan}); r.Status.ExitCode() != 1 {
					t.Errorf("got %s", r.Status)
				}
			}
		}
		log.Post("reference", reference("a", 3), replace(reference("a", 3), "fine", "other")).Expect(t, 409, "frozen")
		log.Post("reference", replace(reference("a", 3), "{", `{"Context":"other",`)).Expect(t, 422, "bad-field")
		verdict(t, log, sample.Lines(respelled, reference("a", 2)), verifier.Valid)
		verdict(t, log, first, verifier.Truncated)
		verdict(t, log, sample.Lines(reference("b", 1), reference("b", 2)), verifier.Forked)

		log.State(log.Notary().Rotate(logtest.Header("reference", first).History, logtest.Signer("a"), logtest.Signer("b"))).Expect(t, 200)
		log.Post("reference", reference("a", 3)).Expect(t, 409, "other-key")
		log.Post("reference", reference("b", 3)).Expect(t, 200)
		verdict(t, log, sample.Lines(first, reference("a", 2), reference("b", 3)), verifier.Valid)
	}, logtest.Embedded, logtest.OnMySQL)
}

type mode struct {
	Mode      string
	ChangedBy string    `json:"changed_by"`
	ChangedAt time.Time `json:"changed_at"`
	Index     uint64
}

func operate(t *testing.T, log *logtest.Log, action, actor string) (m mode) {
	req := fixture.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, log.URL+"/v1/"+action, nil))
	req.Header.Set("Authorization", "Bearer "+strings.TrimSpace(string(log.File("admin.token"))))
	req.Header.Set("X-Actor", actor)
	resp, err := http.DefaultClient.Do(req)
	fixture.OK(t, err)
	defer resp.Body.Close()
	fixture.OK(t, json.NewDecoder(resp.Body).Decode(&m))
	return m
}

func TestStopAndResume(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		call(t, log, "POST", "/v1/stop", nil).Expect(t, 403)
		call(t, log, "POST", "/v1/resume", nil).Expect(t, 403)
		if m := getJSON[mode](t, log, "/v1/status"); m != (mode{Mode: "RUNNING"}) {
			t.Errorf("got %+v", m)
		}
		var stop mode
		var written atomic.Int64
		together(5, func(writer int) {
			if writer == 0 {
				logtest.Eventually(t, "writes are under way", func() bool { return written.Load() > 8 })
				stop = operate(t, log, "stop", "human:ada")
			}
			for i := 0; writer > 0 && i < 5000 && log.Post("object", sample.Object("agent:a", fmt.Sprint(writer, i))).Status == 200; i++ {
				written.Add(1)
			}
		})
		if stop.Mode != "STOPPED" || stop.Index != uint64(written.Load())+stop.Index/256 {
			t.Fatalf("got %+v after %d writes", stop, written.Load())
		}
		log.Restart().AwaitReady()
		writes := func(status, created int) {
			t.Helper()
			log.Post("object", sample.Object("agent:a", "1 0")).Expect(t, status)
			log.Post("event", sample.EventLine(sample.Event(sample.Key("a"), 1, ""))).Expect(t, status)
			call(t, log, "POST", "/v1/blobs", []byte("blob")).Expect(t, status)
			call(t, log, "POST", "/diary/entries", []byte(`{"entryType":"episodic","content":"draft"}`)).Expect(t, created)
		}
		for range 2 { // to reach both replicas
			writes(503, 503)
			if m := getJSON[mode](t, log, "/v1/status"); m != (mode{Mode: "STOPPED", ChangedBy: "human:ada", ChangedAt: stop.ChangedAt, Index: 0}) {
				t.Errorf("got %+v", m)
			}
		}
		resume := operate(t, log, "resume", "")
		if resume.Mode != "RUNNING" || resume.ChangedBy != "human:unknown" || resume.Index != stop.Index+1+(stop.Index%256)/254 {
			t.Errorf("got %+v after %+v", resume, stop)
		}
		writes(200, 201)

		type page struct {
			Entries []struct{ Actor, Action string }
			Next    *uint64
		}
		newest := getJSON[page](t, log, "/v1/audit?limit=3")
		older := getJSON[page](t, log, "/v1/audit?limit=2&from=%d", *newest.Next)
		if got, want := fmt.Sprint(newest.Entries, older.Entries), fmt.Sprintf(
			"[{token:write create_blob} {%s event} {human:unknown resume}] [{human:ada stop} {agent:a create_canonical}]", logtest.Signer("a").Key); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		if p := getJSON[page](t, log, "/v1/audit?actor=human:ada&action=st"); len(p.Entries) != 1 || p.Next != nil {
			t.Errorf("got %+v", p)
		}
		audit(t, log)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestAnObjectThatItsOwnProgramWouldReadOtherwise(t *testing.T) {
	log, object := logtest.Start(t), sample.Object("agent", "REJECTED")
	receipt := log.Post("object", object).Entries[0].Receipt
	edited := replace(object, "}", `,"PAYLOAD":"QVBQUk9WRUQ="}`)
	logtest.Expect(t, checkReceipt(t, log, edited, receipt), verifier.Error, "only in case")
	log.Post("object", edited).Expect(t, 422, "bad-field")
}
