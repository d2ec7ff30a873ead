package personality_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

type diaryEntry struct {
	ID, EntryType, Title, Content, Receipt string
	ContentHash                            string
	Tags                                   []string
	Importance                             int
	ContentSignature, SupersededBy         *string
	Erased                                 bool
	SigningRequest                         *struct {
		ID           string
		SigningInput []byte
	}
	raw []byte
}

type diaryVerdict struct {
	Valid, Signed  bool
	HashMatches    bool `json:"hash_matches"`
	SignatureValid bool `json:"signature_valid"`
	Content        string
}

func call(t *testing.T, log *logtest.Log, method, path string, body []byte) *logtest.Answer {
	return logtest.Do(t.Context(), method, log.URL+path, log.Token, body)
}

func entryOf(t *testing.T, a *logtest.Answer, status int) (e diaryEntry) {
	t.Helper()
	fixture.OK(t, json.Unmarshal(a.Expect(t, status).Body, &e))
	e.raw = a.Body
	return e
}

func signRequest(t *testing.T, log *logtest.Log, e diaryEntry, key string) *logtest.Answer {
	signature := base64.StdEncoding.EncodeToString(ed25519.Sign(sample.Key(key), e.SigningRequest.SigningInput))
	return call(t, log, "POST", "/crypto/signing-requests/"+e.SigningRequest.ID+"/sign", fmt.Appendf(nil, `{"signature":%q}`, signature))
}

func TestTwoStepSigning(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		var later atomic.Int64
		log := on.New(t, personality.Config{Now: func() time.Time { return time.Now().Add(time.Duration(later.Load())) }}).Restart()
		create := fmt.Appendf(nil, `{"entryType":"procedural","title":"T","content":"a\r\nb\n","tags":["z","a"],"importance":7,"publicKey":%q}`, logtest.Signer("a").Key)
		call(t, log, "POST", "/diary/entries", []byte(`{"content":"no key"}`)).Expect(t, 422, "bad-field")
		call(t, log, "POST", "/diary/entries", []byte(`{"entryType":"episodic","content":"\ud800"}`)).Expect(t, 422, "bad-text")
		call(t, log, "POST", "/diary/entries", []byte(`{"contentSignature":"x","items":[]}`)).Expect(t, 422, "bad-field")
		call(t, log, "POST", "/diary/entries", []byte(`{"entryType":"episodic"}`)).Expect(t, 422, "limit")
		pending := entryOf(t, call(t, log, "POST", "/diary/entries", create), 201)
		path := "/diary/entries/" + pending.ID
		call(t, log, "PATCH", path, []byte(`{"content":"other"}`)).Expect(t, 409, "frozen")
		if v := getJSON[diaryVerdict](t, log, "%s/verify", path); v.Valid || v.Signed || size(t, log) != 0 {
			t.Fatalf("an unsigned entry gives %+v", v)
		}
		signRequest(t, log, pending, "other").Expect(t, 422, "bad-signature")
		later.Store(int64(301 * time.Second))
		signRequest(t, log, pending, "a").Expect(t, 409, "expired")
		renewed := entryOf(t, call(t, log, "POST", path+"/signing-request", nil), 200)
		signRequest(t, log, pending, "a").Expect(t, 404)

		signed := entryOf(t, signRequest(t, log, renewed, "a"), 200)
		signRequest(t, log, renewed, "a").Expect(t, 409, "completed")
		got := entryOf(t, call(t, log, "GET", path, nil), 200)
		if got.Content != "a\r\nb\n" || got.Importance != 7 || got.ContentSignature == nil || got.SigningRequest != nil {
			t.Errorf("got %s", got.raw)
		}
		logtest.Expect(t, checkReceipt(t, log, got.raw, signed.Receipt), verifier.Valid)
		verdict(t, log, got.raw, verifier.Valid)
		if v := getJSON[diaryVerdict](t, log, "%s/verify", path); v != (diaryVerdict{Valid: true, Signed: true, HashMatches: true, SignatureValid: true, Content: "stored"}) {
			t.Errorf("got %+v", v)
		}
		log.Get(path).Expect(t, 401)
		call(t, log, "DELETE", path, nil).Expect(t, 409, "frozen")
		if log.Exec("UPDATE drafts SET content = 'again', state = 0") == nil {
			t.Error("a logged draft was opened again")
		}
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestADraftIsMutableAndStaysOutOfTheLog(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		path := "/diary/entries/" + entryOf(t, call(t, log, "POST", "/diary/entries", []byte(`{"entryType":"episodic","content":"first"}`)), 201).ID
		for _, change := range []struct{ patch, sql, want string }{
			{patch: `{"title":"T"}`, sql: "title = 'U'", want: "episodic U first [] 5"},
			{patch: `{"content":"second"}`, sql: "content = 'third'", want: "episodic U third [] 5"},
			{patch: `{"tags":["a"]}`, sql: `tags = '["b"]'`, want: "episodic U third [b] 5"},
			{patch: `{"importance":9}`, sql: "importance = 2", want: "episodic U third [b] 2"},
			{patch: fmt.Sprintf(`{"publicKey":%q,"entryType":"semantic"}`, logtest.Signer("a").Key), sql: "entry_type = 'episodic'", want: "episodic U third [b] 2"},
		} {
			patched := call(t, log, "PATCH", path, []byte(change.patch)).Expect(t, 200)
			logtest.Contains(t, string(patched.Body), change.patch[bytes.LastIndexByte([]byte(change.patch), ':'):len(change.patch)-1])
			fixture.OK(t, log.Exec("UPDATE drafts SET "+change.sql))
			e := entryOf(t, call(t, log, "GET", path, nil), 200)
			if got := fmt.Sprint(e.EntryType, " ", e.Title, " ", e.Content, " ", e.Tags, " ", e.Importance); got != change.want {
				t.Errorf("got %q, want %q", got, change.want)
			}
		}
		stranger := fixture.Must(personality.AddToken(t.Context(), log.Config, personality.Token{Name: "stranger", Write: true}))
		logtest.Do(t.Context(), "PATCH", log.Restart().URL+path, stranger, []byte(`{}`)).Expect(t, 403)
		if size(t, log) != 0 {
			t.Error("a draft was logged")
		}
		call(t, log, "DELETE", path, nil).Expect(t, 204)
		call(t, log, "GET", path, nil).Expect(t, 404)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestWhatMayChangeOnceSigned(t *testing.T) {
	mutable := map[string][]string{
		"episodic": nil, "semantic": {"tags", "importance"}, "procedural": {"tags", "importance"}, "reflection": {"tags"}, "identity": nil, "soul": nil,
	}
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		n := log.Notary()
		for entryType, fields := range mutable {
			owner := logtest.Signer(entryType)
			line := diary.Entry{ID: entryType, Type: entryType, Title: "T", Content: "C", Tags: []string{"old"}, Nonce: "n"}.Sign(sample.Key(entryType))
			entryOf(t, call(t, log, "POST", "/diary/entries", line), 201)
			h, path := logtest.Header("diary", line), "/diary/entries/"+entryType
			for _, patch := range []string{`{"entryType":"soul"}`, `{"title":"other"}`, `{"content":"other"}`} {
				logtest.Contains(t, call(t, log, "PATCH", path, []byte(patch)).Expect(t, 409, "frozen").Detail, "supersede")
			}
			wantTags, wantImportance := "[old]", 5
			for field, values := range map[string]*record.Values{"tags": {Tags: &[]string{"new"}}, "importance": {Importance: 9}} {
				change := n.Sign(logtest.About(record.Retag, h), owner, nil, values)
				if !slices.Contains(fields, field) {
					call(t, log, "PATCH", path, change).Expect(t, 409, "frozen")
					log.Post("statement", change).Expect(t, 409, "frozen")
					continue
				}
				call(t, log, "PATCH", path, fmt.Appendf(nil, `{%q:null}`, field)).Expect(t, 403, "needs-statement")
				call(t, log, "PATCH", path, n.Sign(logtest.About(record.Retag, h), logtest.Signer("thief"), nil, values)).Expect(t, 409, "other-key")
				forged := bytes.Replace(bytes.Replace(change, []byte(`["new"]`), []byte(`["forged"]`), 1), []byte(`"importance":9`), []byte(`"importance":1`), 1)
				call(t, log, "PATCH", path, forged).Expect(t, 422, "hash-mismatch")
				logtest.Expect(t, checkReceipt(t, log, change, entryOf(t, call(t, log, "PATCH", path, change), 200).Receipt), verifier.Valid)
				if field == "tags" {
					wantTags = "[new]"
				} else {
					wantImportance = 9
				}
			}

			// Type, title, content and signed tags are the data of the entry's row, and its importance is the
			// extra. Later values are the data of its statements' rows. SQL can change none of them.
			for _, change := range []string{"UPDATE content SET data = x'41'", "UPDATE content SET extra = x'31'", "DELETE FROM content"} {
				if log.Exec(change+" WHERE record = ?", h.ID[:]) == nil || fields != nil && log.Exec(change+" WHERE about = ?", h.ID[:]) == nil {
					t.Errorf("%s was allowed for %s", change, entryType)
				}
			}
			if log.Exec("REPLACE INTO content (record, extra, data) VALUES (?, x'', x'41')", h.ID[:]) == nil {
				t.Error("REPLACE was allowed")
			}
			e := entryOf(t, call(t, log, "GET", path, nil), 200)
			if fmt.Sprint(e.Tags) != wantTags || e.Importance != wantImportance || e.Content != "C" || !getJSON[diaryVerdict](t, log, "%s/verify", path).Valid {
				t.Errorf("got %s", e.raw)
			}
			verdict(t, log, call(t, log, "GET", path+"?signed=true", nil).Body, verifier.Valid)
		}
		audit(t, log)

		fixture.OK(t, log.Exec("DROP TRIGGER content_only_erased"))
		fixture.OK(t, log.Exec("UPDATE content SET data = ? WHERE about IS NULL", []byte(`{"c":"edited"}`)))
		if v := getJSON[diaryVerdict](t, log, "/diary/entries/soul/verify"); v.Valid || v.HashMatches || !v.SignatureValid {
			t.Errorf("edited content gives %+v", v)
		}
		call(t, log, "GET", "/diary/entries/soul", nil).Expect(t, 500, "damaged")
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestSuperseding(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		n, owner := log.Notary(), logtest.Signer("a")
		var e [4][]byte
		for i := range e {
			e[i] = diary.Entry{ID: fmt.Sprint("e", i), Type: "soul", Content: "text", Nonce: fmt.Sprint(i)}.Sign(sample.Key("a"))
		}
		foreign := diary.Entry{ID: "e0", Type: "soul", Content: "another's", Nonce: "n"}.Sign(sample.Key("b"))
		receipts := log.Post("diary", e[0], e[1], e[2], foreign).Expect(t, 200).Entries
		log.Post("statement", n.Supersede(logtest.Signer("b"), e[0], foreign)).Expect(t, 409, "other-key")
		log.Post("statement", n.Supersede(owner, e[0], foreign)).Expect(t, 409, "unknown-record")
		log.Post("statement", n.Supersede(owner, e[0], e[3])).Expect(t, 409, "unknown-record")
		log.Post("statement", n.Supersede(owner, e[0], e[0])).Expect(t, 409, "superseded")
		call(t, log, "GET", "/diary/entries/e0", nil).Expect(t, 409, "shared-id")
		path := "/diary/entries/e0?author=" + owner.Key.String()
		call(t, log, "PATCH", path, n.Supersede(owner, e[1], e[2])).Expect(t, 422)
		if got := entryOf(t, call(t, log, "PATCH", path, n.Supersede(owner, e[0], e[1])), 200); *got.SupersededBy != "e1" {
			t.Errorf("got %s", got.raw)
		}
		log.Post("statement", n.Supersede(owner, e[0], e[2])).Expect(t, 409, "superseded")
		log.Post("statement", n.Supersede(owner, e[1], e[2])).Expect(t, 200)
		log.Post("statement", n.Supersede(owner, e[2], e[0])).Expect(t, 409, "superseded")

		if r := verdict(t, log, sample.Lines(e[:3]...), verifier.Valid); len(r.Superseded) != 2 || r.Superseded[1].By != receipts[2].ID {
			t.Errorf("got %+v", r.Superseded)
		}
		for _, where := range []string{log.URL, log.Export(t.TempDir())} {
			for i, want := range []int{1, 1, 0, 0} {
				r := log.Verifier(verifier.Options{Log: where}).Receipts(t.Context(), nil, verifier.Input{Data: []byte(receipts[i].Receipt)})
				if len(logtest.Expect(t, r, verifier.Valid).Superseded) != want {
					t.Errorf("receipt %d: %+v", i, r.Superseded)
				}
			}
		}
		audit(t, log)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestADraftBehindAnEntry(t *testing.T) {
	log := logtest.Start(t)
	const text = "a text that must go"
	draft := func(id, key string) *logtest.Answer {
		return log.Admin("POST", "/diary/entries", fmt.Appendf(nil, `{"id":%q,"content":%q,"publicKey":%q}`, id, text, logtest.Signer(key).Key))
	}
	entry := func(id, key, content string) []byte {
		return diary.Entry{ID: id, Type: "semantic", Content: content, Nonce: "its own " + id}.Sign(sample.Key(key))
	}
	draft("same", "aria").Expect(t, 201)
	log.Post("diary", entry("same", "aria", text), entry("other", "moss", "theirs")).Expect(t, 200)
	draft("other", "moss").Expect(t, 409, "frozen")
	draft("other", "aria").Expect(t, 201)
	logtest.Contains(t, string(log.Admin("GET", "/diary/entries/other", nil).Expect(t, 200).Body), "theirs")
	log.Admin("DELETE", "/diary/entries/other?draft=true", nil).Expect(t, 204)

	log.Admin("GET", "/diary/entries/same?draft=true", nil).Expect(t, 200)
	log.State(log.Notary().Erase(logtest.Header("diary", entry("same", "aria", text)), 0)).Expect(t, 200)
	log.Admin("GET", "/diary/entries/same?draft=true", nil).Expect(t, 404)
	if bytes.Contains(storeFiles(t, log), []byte(text)) {
		t.Error("the store still has the text")
	}
}

func TestTheTextPutsAFalseTypeRight(t *testing.T) {
	log := logtest.Start(t)
	whole := diary.Entry{ID: "e", Type: "soul", Content: "who I am", Nonce: "n"}.Sign(sample.Key("aria"))
	var bare map[string]any
	fixture.OK(t, json.Unmarshal(whole, &bare))
	maps.DeleteFunc(bare, func(name string, _ any) bool { return name == "content" || name == "title" || name == "tags" })
	bare["entryType"] = "semantic"
	log.Post("diary", fixture.Must(json.Marshal(bare))).Expect(t, 200)
	log.Post("diary", whole).Expect(t, 200)
	verdict(t, log, log.Admin("GET", "/diary/entries/e", nil).Body, verifier.Valid)
}
