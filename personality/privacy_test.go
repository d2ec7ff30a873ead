package personality_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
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

// allFiles returns the bytes of every file below a directory.
func allFiles(t *testing.T, dir string) (all []byte) {
	fixture.OK(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		// Closing a file here would drop the locks that SQLite holds on it in this process.
		if err == nil && d.Type().IsRegular() {
			data, err := exec.Command("cat", path).Output()
			all = append(all, data...)
			return err
		}
		return err
	}))
	return all
}

// storeFiles returns the bytes of the embedded store's files, or of the files of the log's MySQL tables.
func storeFiles(t *testing.T, log *logtest.Log) []byte {
	if log.Config.DB == "" {
		return allFiles(t, log.Config.Dir)
	}
	db := log.DB()
	defer func() { fixture.OK(t, db.Close()) }()
	db.SetMaxOpenConns(1)
	var data, name string
	fixture.OK(t, db.QueryRowContext(t.Context(), "SELECT @@datadir, DATABASE()").Scan(&data, &name))
	fixture.Must(db.ExecContext(t.Context(), "FLUSH TABLES content, blob_pieces, drafts, leaves, rule_state FOR EXPORT"))
	return allFiles(t, filepath.Join(data, name))
}

func TestNoPrivateTextGetsOut(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		n, owner := log.Notary(), logtest.Signer("a")
		line := diary.Entry{ID: "e", Type: "semantic", Title: "SECRET title", Content: "SECRET content", Tags: []string{"SECRET tag"}, Nonce: "n"}.Sign(sample.Key("a"))
		retag := n.Sign(logtest.About(record.Retag, logtest.Header("diary", line)), owner, nil, &record.Values{Tags: &[]string{"SECRET retag"}})
		event := sample.Event(sample.Key("a"), 1, "SECRET note")
		reference := sample.Reference(sample.Key("a"), "agent", 1, "SECRET bytes", "SECRET context")
		entry := sample.LedgerEntry{Tenant: "acme", Subject: "00000000-0000-4000-8000-000000000001", Seq: 1, Actor: "SECRET actor", Content: "SECRET verdict"}
		var seen []byte
		for _, a := range []*logtest.Answer{
			log.Post("diary", line).Expect(t, 200),
			log.Post("statement", retag).Expect(t, 200),
			log.Post("diary", bytes.Replace(line, []byte("content"), []byte("Content"), 1)).Expect(t, 422),
			log.Post("diary", line[:len(line)/3]).Expect(t, 400),
			log.Post(chain, bytes.Replace(logtest.Chain("aria", 1).Lines[0], []byte("{"), []byte(`{"summary":"SECRET",`), 1)).Expect(t, 200),
			postEvent(t, log, event).Expect(t, 200),
			postEvent(t, log, replace(event, "note.added", "SECRET.one")).Expect(t, 422),
			log.Post("object", sample.Object("agent", "SECRET bytes")).Expect(t, 200),
			log.Post("reference", reference).Expect(t, 200),
			log.Post("reference", replace(reference, "context\",", "other\",")).Expect(t, 409),
			log.Post("ledger", entry.Sign(sample.Key("a"))).Expect(t, 200),
			log.Post("ledger", entry.Sign(nil)).Expect(t, 409),
			log.Post("ledger", replace(entry.Sign(nil), "verdict", "other")).Expect(t, 422),
			call(t, log, "POST", "/v1/blobs", []byte("SECRET blob")).Expect(t, 200),
		} {
			seen = append(seen, a.Body...)
		}
		call(t, log, "POST", "/diary/entries", []byte(`{"id":"draft","entryType":"episodic","content":"SECRET draft"}`)).Expect(t, 201)

		writeOnly := fixture.Must(personality.AddToken(t.Context(), log.Config, personality.Token{Name: "write-only", Write: true}))
		log.Restart()
		public := getJSON[struct{ Record json.RawMessage }](t, log, "/v1/entries/0").Record
		seen = append(seen, logtest.Do(t.Context(), "POST", log.URL+"/diary/entries", writeOnly, public).Expect(t, 201).Body...)
		subject := "kind=diary&subject=" + owner.Key.String()
		for _, path := range []string{
			"/v1/history?" + subject, "/v1/proof/head?" + subject, "/v1/status", "/metrics", "/diary/entries/e", "/diary/entries/e/verify",
			"/diary/entries/draft", "/diary/entries/draft/verify", "/v1/entries/0", "/v1/entries/1", "/v1/entries/2", "/v1/entries/0/content", "/v1/entries/1/content",
		} {
			seen = append(append(seen, log.Get(path).Body...), logtest.Do(t.Context(), "GET", log.URL+path, writeOnly, nil).Body...)
		}
		for i := range size(t, log) {
			seen = append(seen, log.Get(fmt.Sprint("/v1/entries/", i)).Body...)
			logtest.Do(t.Context(), "GET", fmt.Sprint(log.URL, "/v1/entries/", i, "/content"), writeOnly, nil).Expect(t, 403)
		}
		seen = append(seen, log.Get("/v1/audit").Expect(t, 200).Body...)
		seen = append(append(seen, log.Output.String()...), allFiles(t, log.Export(t.TempDir()))...)
		if at := bytes.Index(seen, []byte("SECRET")); at >= 0 || !bytes.Contains(seen, []byte("did:soul:aria")) {
			t.Errorf("found %q", seen[max(0, at-100):at+20])
		}
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestErasure(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		n, owner, random := log.Notary(), logtest.Signer("a"), rand.New(rand.NewPCG(1, 1))
		mark := func(i int) string { return fmt.Sprintf("SECRET-%03d-", i) }
		// Entries of all sizes, half of them drafts first, so that rows move between pages.
		var lines [][]byte
		for i := range 90 {
			text := strings.Repeat(mark(i), 1+random.IntN(1<<random.IntN(12)))
			if i%2 == 0 {
				lines = append(lines, sample.DiaryEntry(sample.Key("a"), i, "", text))
				log.Post("diary", lines[i]).Expect(t, 200)
				continue
			}
			call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"entryType":"episodic","content":%q}`, strings.Repeat("kept ", random.IntN(200)+1))).Expect(t, 201)
			draft := entryOf(t, call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"content":%q,"publicKey":%q}`, text, owner.Key)), 201)
			lines = append(lines, entryOf(t, signRequest(t, log, draft, "a"), 200).raw)
		}
		twin := sample.DiaryEntry(sample.Key("b"), 0, "", "the same text")
		lines = append(lines, sample.DiaryEntry(sample.Key("a"), 90, "", "the same text"))
		receipt := log.Post("diary", lines[90], twin).Expect(t, 200).Entries[0].Receipt
		retag := n.Sign(logtest.About(record.Retag, logtest.Header("diary", lines[0])), owner, nil, &record.Values{Tags: &[]string{mark(0)}})
		log.State(retag).Expect(t, 200)

		var erasures [][]byte
		for i := 0; i <= 90; i += 3 {
			erasures = append(erasures, n.Erase(logtest.Header("diary", lines[i]), uint64(i)))
		}
		log.Post("statement", erasures[0]).Expect(t, 403)
		log.State(n.Erase(logtest.Header("diary", lines[1]), 2)).Expect(t, 409, "unknown-record")
		log.State(erasures...).Expect(t, 200)
		stored := storeFiles(t, log)
		for i := range 90 {
			if bytes.Contains(stored, []byte(mark(i))) != (i%3 != 0) {
				t.Errorf("entry %d: erased is %v, but the files say otherwise", i, i%3 == 0)
			}
		}

		// Sending it again brings nothing back, and every proof holds.
		log.Post("diary", lines[0]).Expect(t, 200)
		log.Post("statement", retag).Expect(t, 200)
		if bytes.Contains(storeFiles(t, log), []byte(mark(0))) {
			t.Error("erased content came back")
		}
		call(t, log, "GET", "/v1/entries/0/content", nil).Expect(t, 410, "erased")
		call(t, log, "GET", "/v1/entries/92/content", nil).Expect(t, 410, "erased")
		call(t, log, "GET", "/v1/entries/91/content", nil).Expect(t, 200)
		id := entryOf(t, call(t, log, "POST", "/diary/entries", lines[0]), 201).ID
		if e, v := entryOf(t, call(t, log, "GET", "/diary/entries/"+id, nil), 200), getJSON[diaryVerdict](t, log, "/diary/entries/%s/verify", id); !e.Erased || e.Content != "" || e.Tags != nil || v.Valid || v.Content != "erased" {
			t.Errorf("got %s and %+v", e.raw, v)
		}
		logtest.Expect(t, checkReceipt(t, log, lines[90], receipt), verifier.Valid)
		if r := verdict(t, log, sample.Lines(lines...), verifier.Valid); len(r.Erased) != 31 {
			t.Errorf("%d are reported as erased", len(r.Erased))
		}
		entry := logtest.Chain("aria", 1).Lines[0]
		log.State(n.Erase(logtest.Header(chain, entry), log.Post(chain, entry).Entries[0].Index)).Expect(t, 409, "no-content")
		audit(t, log)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestTokens(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		log.Post("diary", sample.DiaryEntry(sample.Key("a"), 0, "", "text")).Expect(t, 200)
		// Each is asked twice, to reach both replicas.
		answers := func(secret string, write, read int) {
			t.Helper()
			logtest.Eventually(t, fmt.Sprint("the token gets ", write, read), func() bool {
				got := ""
				for _, r := range [][2]string{{"POST", "/v1/entries/trust-chain"}, {"POST", "/v1/entries/trust-chain"}, {"GET", "/v1/entries/0/content"}, {"GET", "/v1/entries/0/content"}} {
					got += fmt.Sprint(logtest.Do(t.Context(), r[0], log.URL+r[1], secret, logtest.Chain("aria", 1).Lines[0]).Status)
				}
				return got == fmt.Sprintf("%d%[1]d%d%[2]d", write, read)
			})
		}
		add := func(token personality.Token) string {
			return fixture.Must(personality.AddToken(t.Context(), log.Config, token))
		}
		writer, reader, admin := add(personality.Token{Name: "w", Write: true}), add(personality.Token{Name: "W", ReadContent: true}), add(personality.Token{Name: "a", Admin: true})
		answers(writer, 200, 403)
		answers(reader, 403, 200)
		answers(admin, 200, 200)
		fixture.OK(t, personality.RevokeToken(t.Context(), log.Config, "w"))
		answers(writer, 401, 401)
		answers(reader, 403, 200)
		for _, token := range []personality.Token{{Name: "w", Write: true}, {Name: "new"}, {Name: "a b", Write: true}} {
			if _, err := personality.AddToken(t.Context(), log.Config, token); err == nil {
				t.Errorf("%+v was added", token)
			}
		}
		if tokens := fixture.Must(personality.Tokens(t.Context(), log.Config)); len(tokens) != 5 || personality.RevokeToken(t.Context(), log.Config, "w") == nil {
			t.Errorf("got %+v", tokens)
		}
	}, logtest.Embedded, logtest.OnMySQL)
}
