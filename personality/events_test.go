package personality_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func withKey(message []byte, hexKey string) []byte {
	return fmt.Appendf(nil, `{"cose":%q,"key":%q}`, base64.StdEncoding.EncodeToString(message), signing.Ed25519(fixture.Must(hex.DecodeString(hexKey))))
}

func postEvent(t *testing.T, log *logtest.Log, body []byte) *logtest.Answer {
	return call(t, log, "POST", "/v1/entries/event", body)
}

// auditWithToken demands how many signatures are unchecked without the content, and with it.
func auditWithToken(t *testing.T, log *logtest.Log, without, with uint64) {
	t.Helper()
	r := logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{Token: log.Token}), verifier.Valid)
	if blind := audit(t, log); blind.Unchecked != without || r.Unchecked != with {
		t.Errorf("%d are unchecked without a token and %d with, want %d and %d", blind.Unchecked, r.Unchecked, without, with)
	}
}

func TestEventFixtures(t *testing.T) {
	var expected struct {
		Keys  map[string]string
		Files map[string]struct {
			Verdict string
			Address string `json:"content_address"`
		}
	}
	fixture.OK(t, json.Unmarshal(fixture.Read(t, "event/expected.json"), &expected))
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		first := postEvent(t, log, fixture.Read(t, "event/valid-cairn-event.cose")).Expect(t, 200).Entries[0]
		for _, name := range slices.Sorted(maps.Keys(expected.Files)) {
			want, message := expected.Files[name], fixture.Read(t, "event/"+name)
			body := message
			if name == "valid-plain-short-kid.cose" {
				postEvent(t, log, message).Expect(t, 422, "no-key")
				postEvent(t, log, withKey(message, expected.Keys["b"])).Expect(t, 422, "bad-signature")
				body = withKey(message, expected.Keys["a"])
			}
			a, found := postEvent(t, log, body), log.Get("/v1/entries?address="+want.Address)
			switch want.Verdict {
			case "invalid":
				if r := checkReceipt(t, log, body, first.Receipt); a.Status != 400 && a.Status != 422 || found.Status != 404 || r.Status == verifier.Valid {
					t.Errorf("%s: got %d, %d and %s", name, a.Status, found.Status, r.Status)
				}
				continue
			case "rewrapped":
				if e := a.Expect(t, 200).Entries[0]; !e.Duplicate || e.Index != first.Index {
					t.Errorf("%s is not a duplicate", name)
				}
			default:
				index := a.Expect(t, 200).Entries[0].Index
				logtest.Contains(t, string(found.Body), fmt.Sprintf(`{"index":%d,`, index), `"unchecked":true`)
				if !bytes.Equal(call(t, log, "GET", fmt.Sprintf("/v1/entries/%d/content", index), nil).Body, message) {
					t.Errorf("%s is not stored as received", name)
				}
			}
			if r := logtest.Expect(t, checkReceipt(t, log, body, a.Entries[0].Receipt), verifier.Valid); r.Unchecked != 0 || r.Receipts[0].Unchecked {
				t.Errorf("%s is unchecked with its content", name)
			}
		}
		if r := log.Verifier(verifier.Options{}).Receipts(t.Context(), nil, verifier.Input{Data: []byte(first.Receipt)}); r.Unchecked != 1 || !r.Receipts[0].Unchecked {
			t.Errorf("a receipt alone passes the signature: %+v", r)
		}
		auditWithToken(t, log, 9, 0)
		log.State(log.Notary().Erase(logtest.Header("event", sample.EventLine(fixture.Read(t, "event/valid-cairn-event.cose"))), first.Index)).Expect(t, 200)
		auditWithToken(t, log, 9, 1)
		logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{Token: "wrong"}), verifier.Error, "401")
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestPublicCOSEExamples(t *testing.T) {
	log := logtest.Start(t)
	files := fixture.Must(filepath.Glob(fixture.Public(t, "event/*/*.json")))
	taken := 0
	for _, path := range files {
		var example struct{ Output struct{ CBOR string } }
		fixture.OK(t, json.Unmarshal(fixture.Must(os.ReadFile(path)), &example))
		// The one Ed25519 key of the examples, from RFC 8032.
		a := postEvent(t, log, withKey(fixture.Must(hex.DecodeString(example.Output.CBOR)), "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a"))
		if strings.Contains(path, "countersign") || strings.HasSuffix(path, "eddsa-sig-01.json") {
			a.Expect(t, 200)
			taken++
		} else if a.Status != 400 && a.Status != 422 {
			t.Errorf("%s: got %d", path, a.Status)
		}
	}
	if taken != 4 || size(t, log) != 1 {
		t.Errorf("%d examples made %d leaves, want 4 and 1", taken, size(t, log))
	}
}

func TestEventRules(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, key := on.Start(t), sample.Key("a")
		line := func(n int, note string) []byte { return sample.EventLine(sample.Event(key, n, note)) }
		all := sample.Lines(line(1, "one"), line(2, "two"), line(3, "three"))
		if _, err := log.Client().Submit(t.Context(), verifier.Input{Data: all}, client.Options{HashOnly: true}); err == nil || size(t, log) != 0 {
			t.Fatal("--hash-only sent the messages")
		}
		log.Submit(all)
		log.Post("event", line(2, "another")).Expect(t, 409, "fork")
		log.Post("event", sample.EventLine(sample.Event(sample.Key("b"), 2, "another"))).Expect(t, 200)
		log.Post("event", getJSON[struct{ Record json.RawMessage }](t, log, "/v1/entries/0").Record).Expect(t, 422, "bad-field")

		kid := []byte(logtest.Signer("a").Key.Bytes)
		for name, headers := range map[string][2]map[int]any{
			"a label in both maps":     {{1: -8, 4: kid}, {4: kid}},
			"an unprotected algorithm": {{4: kid}, {1: -8}},
			"an unprotected crit":      {{1: -8, 4: kid}, {2: []int{1}}},
			"an empty crit":            {{1: -8, 2: []int{}, 4: kid}, {}},
			"a statement's context":    {{1: -8, 3: "application/pinlog-statement+cbor", 4: kid}, {}},
			"a key of small order":     {{1: -8, 4: make([]byte, 32)}, {}},
		} {
			if a := postEvent(t, log, sample.COSE(key, headers[0], headers[1], "", []byte("text"))); a.Status != 422 {
				t.Errorf("%s: got %d", name, a.Status)
			}
		}
		postEvent(t, log, sample.Event(key, 9, strings.Repeat("x", record.MaxContent))).Expect(t, 413, "content-too-large")

		again := logtest.About(record.Reattest, logtest.Header("event", line(1, "one")))
		again.Index = new(uint64(0))
		strong := fixture.Must(signing.NewSigner("ml-dsa-44", make([]byte, 32)))
		log.State(log.Notary().Sign(again, logtest.Signer("b"), strong, nil)).Expect(t, 409, "other-key")
		log.State(log.Notary().Sign(again, logtest.Signer("a"), strong, nil)).Expect(t, 200)
		for range 2 {
			if r := verdict(t, log, all, verifier.Valid); len(r.Reattested) != 1 || r.Unchecked != 0 {
				t.Errorf("got %+v", r)
			}
			if r := verdict(t, log, sample.Lines(line(1, "one"), line(3, "three")), verifier.Truncated); r.Unchecked != 1 {
				t.Errorf("%d signatures of missing events are unchecked", r.Unchecked)
			}
			seal(t, log)
		}
	}, logtest.Embedded, logtest.OnMySQL)
}
