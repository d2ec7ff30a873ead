package personality_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

type jsonFields = map[string]any

// withFields returns a JSON object with some fields added or replaced.
func withFields(object []byte, changes jsonFields) []byte {
	var fields jsonFields
	if err := json.Unmarshal(object, &fields); err != nil {
		panic(err)
	}
	maps.Copy(fields, changes)
	return fixture.Must(json.Marshal(fields))
}

func ariasEntry(id string) []byte {
	return diary.Entry{ID: id, Type: "procedural", Content: "text of " + id, Nonce: "nonce of " + id}.Sign(sample.Key("aria"))
}

// moltnetBookkeeping returns the fields that MoltNet's listing adds to an entry.
func moltnetBookkeeping() jsonFields {
	return jsonFields{
		"diaryId": "d", "createdBy": "c", "injectionRisk": false, "accessCount": 3, "lastAccessedAt": nil,
		"createdAt": "2026-01-02T03:04:05.000Z", "updatedAt": "2026-01-02T03:04:05.000Z", "relations": jsonFields{"maxDepth": 1},
		"creator": jsonFields{"kind": "agent", "identityId": "i", "fingerprint": "f", "publicKey": logtest.Signer("aria").Key.String()},
	}
}

func TestDiaryFieldsInSnakeCase(t *testing.T) {
	log, key := logtest.Start(t), logtest.Signer("aria").Key.String()
	for _, body := range []string{
		`{"content":"c","entry_type":"identity","public_key":%q}`,
		`{"content":"c","entry_type":"identity","entryType":"\u0069dentity","creator":{"public_key":%q}}`,
	} {
		draft := entryOf(t, call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, body, key)), 201)
		if signed := entryOf(t, signRequest(t, log, draft, "aria"), 200); signed.EntryType != "identity" {
			t.Errorf("%s gives %s", body, signed.raw)
		}
	}

	call(t, log, "POST", "/diary/entries", []byte(`{"id":"d","entry_type":"episodic","content":"c"}`)).Expect(t, 201)
	patched := entryOf(t, call(t, log, "PATCH", "/diary/entries/d", fmt.Appendf(nil, `{"entry_type":"soul","public_key":%q}`, key)), 200)
	if patched.EntryType != "soul" || patched.SigningRequest == nil {
		t.Errorf("got %s", patched.raw)
	}

	respell := strings.NewReplacer("entryType", "entry_type", "contentHash", "content_hash", "contentSignature", "content_signature",
		"signingNonce", "signing_nonce", "publicKey", "public_key", "diaryId", "diary_id", "createdAt", "created_at", "identityId", "identity_id")
	body := respell.Replace(string(withFields(withFields(ariasEntry("e"), moltnetBookkeeping()), jsonFields{"publicKey": nil})))
	signed := entryOf(t, call(t, log, "POST", "/diary/entries", []byte(body)), 201)
	logtest.Expect(t, checkReceipt(t, log, ariasEntry("e"), signed.Receipt), verifier.Valid)
	call(t, log, "PATCH", "/diary/entries/e", []byte(`{"entry_type":"soul"}`)).Expect(t, 409, "frozen")
}

func TestDiaryRoutesIgnoreNoField(t *testing.T) {
	log := logtest.Start(t)
	aria, moss := logtest.Signer("aria"), logtest.Signer("moss").Key.String()
	log.Post("diary", ariasEntry("old"), ariasEntry("new"), ariasEntry("third")).Expect(t, 200)
	unsigned := fmt.Appendf(nil, `{"entryType":"episodic","content":"c","publicKey":%q}`, aria.Key)
	draft := entryOf(t, call(t, log, "POST", "/diary/entries", withFields(unsigned, jsonFields{"id": "d"})), 201)
	signature := withFields([]byte("{}"), jsonFields{"signature": ed25519.Sign(sample.Key("aria"), draft.SigningRequest.SigningInput)})
	supersede := log.Notary().Supersede(aria, ariasEntry("old"), ariasEntry("new"))
	hashOnly := withFields(ariasEntry("fresh"), jsonFields{"content": nil})
	none := []byte("{}")
	const create, patchDraft, patchSigned = "POST /diary/entries", "PATCH /diary/entries/d", "PATCH /diary/entries/old"
	const renew, remove = "POST /diary/entries/d/signing-request", "DELETE /diary/entries/d"
	sign := "POST /crypto/signing-requests/" + draft.SigningRequest.ID + "/sign"

	for _, c := range []struct {
		request string
		body    []byte
		field   string
		value   any
		says    string
	}{
		{create, unsigned, "visibility", "public", "entryType"},
		{create, unsigned, "EntryType", nil, "entryType"},
		{create, unsigned, "entry_type", "soul", "different values"},
		{create, unsigned, "id", 7, "must be a string"},
		{create, unsigned, "superseded_by", "new", "pinlog sign supersede"},
		{create, unsigned, "diary_id", "work", "one diary"},
		{create, unsigned, "created_at", "2001-01-01T00:00:00Z", "read-only"},
		{create, unsigned, "signing_nonce", "mine", "the log chooses"},
		{create, unsigned, "content_hash", strings.Repeat("0", 64), "bafkrei"},
		{create, unsigned, "creator", "aria", "JSON object"},
		{create, unsigned, "creator", jsonFields{"name": "Aria"}, `"name" is not understood`},
		{create, unsigned, "creator", jsonFields{"publicKey": moss}, "differ"},
		{create, ariasEntry("fresh"), "colour", "red", "contentSignature"},
		{create, ariasEntry("fresh"), "content_hash", "other", "different values"},
		{create, ariasEntry("fresh"), "superseded_by", "new", "pinlog sign supersede"},
		{create, hashOnly, "importance", 9, "with the entry's text"},
		{patchDraft, none, "tag", "a", "tags"},
		{patchDraft, none, "superseded_by", "new", "only a signed entry"},
		{patchDraft, none, "id", "renamed", "cannot change"},
		{patchDraft, none, "creator", jsonFields{"fingerprint": "f"}, "give publicKey"},
		{patchDraft, supersede, "statement", "AAAA", "this is a draft"},
		{patchDraft, draft.raw, "supersededBy", "new", "only a signed entry"},
		{patchDraft, draft.raw, "content_signature", "AAAA", "different values"},
		{patchDraft, draft.raw, "contentSignature", "AAAA", "/sign"},
		{patchDraft, draft.raw, "colour", "red", "not understood"},
		{patchSigned, supersede, "reason", "typo", "statement"},
		{patchSigned, supersede, "superseded_by", "third", "does not say so"},
		{patchSigned, supersede, "by", logtest.Header("diary", ariasEntry("third")).ID, "does not say so"},
		{patchSigned, supersede, "public_key", moss, "does not say so"},
		{sign, signature, "sig", "AAAA", "signature"},
		{sign, signature, "importance", 9, "cannot change the draft"},
		{sign, signature, "request_id", "other", "cannot change the draft"},
		{sign, none, "content_signature", "AAAA", `{"signature"`},
		{renew, none, "public_key", moss, "PATCH the draft"},
		{renew, none, "ttl", 600, "not understood"},
		{remove, none, "force", true, "not understood"},
	} {
		t.Run(c.field, func(t *testing.T) {
			method, path, _ := strings.Cut(c.request, " ")
			answer := call(t, log, method, path, withFields(c.body, jsonFields{c.field: c.value}))
			logtest.Contains(t, answer.Expect(t, 422, "bad-field").Detail, c.field, c.says)
		})
	}
	answer := call(t, log, "PATCH", "/diary/entries/old", []byte(`{"superseded_by":"new"}`))
	logtest.Contains(t, answer.Expect(t, 403, "needs-statement").Detail, "supersededBy")
	call(t, log, "PATCH", "/diary/entries/old", withFields(supersede, jsonFields{"tags": []string{"a"}})).Expect(t, 422)
	if now := call(t, log, "GET", "/diary/entries/d", nil).Body; !bytes.Equal(now, draft.raw) || size(t, log) != 3 {
		t.Errorf("a rejected request had an effect; the draft is %s", now)
	}

	// Fields that agree with what the request does are no reason to reject it.
	call(t, log, "POST", "/diary/entries", withFields(unsigned, jsonFields{"content_hash": draft.ContentHash, "superseded_by": nil})).Expect(t, 201)
	call(t, log, "PATCH", "/diary/entries/old", withFields(supersede, jsonFields{"id": "old", "superseded_by": "new"})).Expect(t, 200)
	call(t, log, "POST", strings.TrimPrefix(sign, "POST "), withFields(signature, jsonFields{"request_id": draft.SigningRequest.ID})).Expect(t, 200)
}

func TestAnEntryThatWasReadCanBeSentBack(t *testing.T) {
	log, other := logtest.Start(t), logtest.Start(t)
	aria := logtest.Signer("aria")

	// A draft is edited twice from one reading, so the second time even its hash and creator are out of date.
	read := call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"id":"d","entryType":"episodic","content":"0","publicKey":%q}`, logtest.Signer("moss").Key))
	var draft diaryEntry
	for _, content := range []string{"1", "2"} {
		draft = entryOf(t, call(t, log, "PATCH", "/diary/entries/d", withFields(read.Body, jsonFields{"content": content, "publicKey": aria.Key.String()})), 200)
		if draft.Content != content {
			t.Errorf("got %s", draft.raw)
		}
	}
	call(t, other, "POST", "/diary/entries", draft.raw).Expect(t, 201)
	call(t, other, "DELETE", "/diary/entries/d", draft.raw).Expect(t, 204)
	draft = entryOf(t, call(t, log, "POST", "/diary/entries/d/signing-request", draft.raw), 200)
	signed := withFields(draft.raw, jsonFields{"signature": ed25519.Sign(sample.Key("aria"), draft.SigningRequest.SigningInput)})
	written := call(t, log, "POST", "/crypto/signing-requests/"+draft.SigningRequest.ID+"/sign", signed).Expect(t, 200)
	call(t, other, "POST", "/diary/entries", written.Body).Expect(t, 201)

	log.Post("diary", ariasEntry("old"), ariasEntry("new")).Expect(t, 200)
	log.Post("statement", log.Notary().Supersede(aria, ariasEntry("old"), ariasEntry("new"))).Expect(t, 200)
	log.State(log.Notary().Erase(logtest.Header("diary", ariasEntry("new")), 2)).Expect(t, 200)
	for id, mark := range map[string]string{"old": `"supersededBy":"new"`, "new": `"erased":true`} {
		entry := call(t, log, "GET", "/diary/entries/"+id, nil).Body
		logtest.Contains(t, string(entry), mark)
		call(t, log, "POST", "/diary/entries", entry).Expect(t, 201)
		call(t, other, "POST", "/diary/entries", entry).Expect(t, 201)
	}

	call(t, log, "POST", "/diary/entries", withFields(ariasEntry("listed"), moltnetBookkeeping())).Expect(t, 201)
	byHuman := moltnetBookkeeping()
	byHuman["creator"] = jsonFields{"kind": "human", "humanId": "h", "identityId": nil}
	for _, fields := range []jsonFields{moltnetBookkeeping(), byHuman} {
		listed := withFields([]byte(`{"entryType":"episodic","title":null,"content":"c","contentHash":null,"contentSignature":null}`), fields)
		call(t, log, "POST", "/diary/entries", listed).Expect(t, 201)
	}

	// A statement comes back from the log without its values.
	retag := log.Notary().Sign(logtest.About(record.Retag, logtest.Header("diary", ariasEntry("old"))), aria, nil, &record.Values{Importance: 9})
	index := log.Post("statement", retag).Expect(t, 200).Entries[0].Index
	call(t, log, "PATCH", "/diary/entries/old", getJSON[struct{ Record json.RawMessage }](t, log, "/v1/entries/%d", index).Record).Expect(t, 200)
}

func TestAStrangerCannotTestGuessesAtADraft(t *testing.T) {
	log := logtest.Start(t)
	draft := entryOf(t, call(t, log, "POST", "/diary/entries", []byte(`{"id":"d","entryType":"episodic","content":"secret"}`)), 201)
	stranger := fixture.Must(personality.AddToken(t.Context(), log.Config, personality.Token{Name: "stranger", Write: true}))
	log.Restart()
	for _, hash := range []string{draft.ContentHash, "wrong"} {
		guess := fmt.Appendf(nil, `{"contentHash":%q}`, hash)
		logtest.Do(t.Context(), "PATCH", log.URL+"/diary/entries/d", stranger, guess).Expect(t, 403)
		logtest.Do(t.Context(), "DELETE", log.URL+"/diary/entries/d", stranger, guess).Expect(t, 403)
	}
}

func TestDiaryRoutesIgnoreNoParameter(t *testing.T) {
	log := logtest.Start(t)
	call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"id":"e","content":"draft","publicKey":%q}`, logtest.Signer("aria").Key)).Expect(t, 201)
	log.Post("diary", ariasEntry("e")).Expect(t, 200)
	for request, says := range map[string]string{
		"POST /diary/entries?draft=true":               `"draft" is not understood; this route takes none`,
		"POST /crypto/signing-requests/r/sign?wait=1":  `"wait"`,
		"GET /diary/entries/e?expand=relations":        `"expand" is not understood; this route takes author, draft, signed`,
		"GET /diary/entries/e?signed=yes":              "signed must be true or false",
		"GET /diary/entries/e?draft":                   "draft must be true or false",
		"GET /diary/entries/e?draft=true&draft=false":  "two different values",
		"GET /diary/entries/e?draft=true;signed=true":  "cannot be read",
		"GET /diary/entries/e/verify?key=k":            `"key"`,
		"GET /diary/entries/e/verify?signed=false":     "can only be true",
		"PATCH /diary/entries/e?signed=true":           `"signed"`,
		"DELETE /diary/entries/e?force=true":           `"force"`,
		"POST /diary/entries/e/signing-request?ttl=60": `"ttl"`,
	} {
		method, path, _ := strings.Cut(request, " ")
		logtest.Contains(t, call(t, log, method, path, nil).Expect(t, 400, "bad-parameter").Detail, says)
	}
	call(t, log, "GET", "/diary/entries/e", []byte(`{"draft":true}`)).Expect(t, 400, "malformed")
	call(t, log, "GET", "/diary/entries/e", []byte(`{}`)).Expect(t, 200)
	call(t, log, "GET", "/diary/entries/e/verify?signed=true&author=", nil).Expect(t, 200) // as the released MCP tools ask

	if e := entryOf(t, call(t, log, "GET", "/diary/entries/e?draft=True", nil), 200); e.Content != "draft" {
		t.Errorf("got %s", e.raw)
	}
	by := func(name string) string {
		return "/diary/entries/e?draft=true&author=" + url.QueryEscape(logtest.Signer(name).Key.String())
	}
	call(t, log, "DELETE", by("moss"), nil).Expect(t, 404)
	call(t, log, "DELETE", by("aria"), []byte("null")).Expect(t, 204)
}

func TestAListOfDiaryEntriesIsDescribedWhole(t *testing.T) {
	log := logtest.Start(t)
	for i, wrapper := range []string{
		`[%s,%s]`, `{"items":[%s,%s],"total":2,"limit":20,"offset":0}`, `{"results":[%s,%s],"total":2}`, `{"contentSignature":"x","items":[%s,%s]}`,
	} {
		ids := []string{fmt.Sprint("a", i), fmt.Sprint("b", i)}
		second := bytes.Replace(ariasEntry(ids[1]), []byte("entryType"), []byte("entry_type"), 1)
		first := entryOf(t, call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, wrapper, ariasEntry(ids[0]), second)), 201)
		var answer struct {
			Logged []struct {
				ID, Receipt string
				Index       int
			}
		}
		fixture.OK(t, json.Unmarshal(first.raw, &answer))
		if first.ID != ids[0] || len(answer.Logged) != 2 {
			t.Fatalf("got %s", first.raw)
		}
		logtest.Expect(t, checkReceipt(t, log, first.raw, first.Receipt), verifier.Valid)
		for j, e := range answer.Logged {
			if e.ID != ids[j] || e.Index != 2*i+j {
				t.Errorf("entry %d is %s at %d", j, e.ID, e.Index)
			}
			logtest.Expect(t, checkReceipt(t, log, ariasEntry(ids[j]), e.Receipt), verifier.Valid)
		}
	}

	for code, second := range map[string][]byte{
		"bad-field":     withFields(ariasEntry("d"), jsonFields{"colour": "red"}),
		"unsigned":      []byte(`{"entryType":"episodic","content":"draft"}`),
		"hash-mismatch": withFields(ariasEntry("d"), jsonFields{"content": "edited"}),
	} {
		answer := call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `[%s,%s]`, ariasEntry("c"), second)).Expect(t, 422, code)
		logtest.Contains(t, string(answer.Body), `"position":1`)
	}
	call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"items":[%s],"tags":["a"]}`, ariasEntry("c"))).Expect(t, 422, "bad-field")
	call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"items":[%s],"results":[]}`, ariasEntry("c"))).Expect(t, 400, "malformed")
	call(t, log, "POST", "/diary/entries", sample.Lines(ariasEntry("c"), ariasEntry("d"))).Expect(t, 400, "malformed")
	if size(t, log) != 8 {
		t.Error("part of a rejected list was logged")
	}
}

func TestAWriteNamesTheFieldsThatItDidNotLog(t *testing.T) {
	log := logtest.Start(t)
	ignored := func(kind string, body []byte) []string {
		var answer struct {
			Ignored []string `json:"ignored_fields"`
		}
		fixture.OK(t, json.Unmarshal(log.Post(kind, body).Expect(t, 200).Body, &answer))
		return answer.Ignored
	}
	extra := jsonFields{"note": "n", "colour": "red", "empty": nil}
	for kind, body := range map[string][]byte{"diary": ariasEntry("e"), "trust-chain": logtest.Chain("aria", 1).Lines[0], "object": sample.Object("aria", "bytes")} {
		if got := ignored(kind, withFields(body, extra)); !slices.Equal(got, []string{"colour", "note"}) {
			t.Errorf("%s: got %q", kind, got)
		}
	}
	if got := ignored("diary", ariasEntry("plain")); got != nil {
		t.Errorf("got %q", got)
	}
	for i := range 150 {
		extra[fmt.Sprint("f", i)] = 1
	}
	if got := ignored("diary", withFields(ariasEntry("e"), extra)); len(got) != 100 {
		t.Errorf("got %d names", len(got))
	}
}
