package personality_test

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

const forgotten = "FORGET-ME "

// holdSnapshot begins what a dump or a backup does, and returns the function that ends it.
func holdSnapshot(t *testing.T, log *logtest.Log, table string) (conn *sql.Conn, release func()) {
	db := log.DB()
	conn = fixture.Must(db.Conn(t.Context()))
	fixture.Must(conn.ExecContext(t.Context(), "BEGIN"))
	fixture.OK(t, conn.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM "+table).Scan(new(int)))
	release = sync.OnceFunc(func() { fixture.OK(t, errors.Join(conn.Close(), db.Close())) })
	t.Cleanup(release)
	return conn, release
}

type scrubStatus struct {
	Owed   int
	Reason string
}

func scrubOf(t *testing.T, log *logtest.Log) scrubStatus {
	return getJSON[struct{ Scrub scrubStatus }](t, log, "/v1/status").Scrub
}

func awaitScrubWaits(t *testing.T, log *logtest.Log) {
	logtest.Eventually(t, "the scrub waits for the reader", func() bool { return strings.HasPrefix(scrubOf(t, log).Reason, "a long read") })
}

func expectScrubbed(t *testing.T, log *logtest.Log) {
	t.Helper()
	logtest.Eventually(t, "no scrub is owed", func() bool { return scrubOf(t, log).Owed == 0 })
	expectGone(t, log)
}

func expectGone(t *testing.T, log *logtest.Log) {
	t.Helper()
	if bytes.Contains(storeFiles(t, log), []byte(forgotten)) {
		t.Error("the erased text is still in the store's files")
	}
}

// startImpatient starts a log that soon answers 202. Its account on MySQL has only the rights that serving needs.
func startImpatient(t *testing.T, on logtest.Setup) *logtest.Log {
	log := on.New(t, personality.Config{QuorumWait: 100 * time.Millisecond})
	if on == logtest.Embedded {
		return log.Restart()
	}
	owner := log.Config.DB
	grant := fmt.Sprintf("GRANT SELECT, INSERT, UPDATE, DELETE ON *.* TO serving@'127.0.0.1' IDENTIFIED BY '%s'", logtest.Password)
	fixture.OK(t, logtest.SharedMariaDB(t).Exec("", grant))
	log.Config.DB = strings.Replace(owner, "pinlog:", "serving:", 1)
	log.Restart()
	log.Config.DB = owner
	return log
}

// logSecret logs an entry that was a draft first, and returns the statement that erases it.
func logSecret(t *testing.T, log *logtest.Log) (erasure []byte) {
	text := strings.Repeat(forgotten, 40)
	call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"id":"e","content":%q,"publicKey":%q}`, text, logtest.Signer("a").Key)).Expect(t, 201)
	line := diary.Entry{ID: "e", Type: "semantic", Content: text, Nonce: "another than the draft's"}.Sign(sample.Key("a"))
	return log.Notary().Erase(logtest.Header("diary", line), log.Submit(line).Last.Index)
}

func TestAScrubGivesWayToALongRead(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := startImpatient(t, on)
		logSecret(t, log)
		log.Submit(sample.DiaryEntry(sample.Key("b"), 0, "", "kept"))
		_, release := holdSnapshot(t, log, "content")

		var told logtest.Output
		operator := fixture.Must(client.New(client.Config{
			Policy: log.Policy(), Token: strings.TrimSpace(string(log.File("admin.token"))),
			Retrying: func(why error) { _, _ = fmt.Fprintln(&told, why) },
		}))
		erased := make(chan error, 1)
		go func() {
			_, err := operator.Erase(t.Context(), fixture.Must(client.ParsePrivateKey(log.File("log.key"))), 0)
			erased <- err
		}()
		awaitScrubWaits(t, log)
		logtest.Eventually(t, "the client says what it waits for", func() bool { return strings.Contains(told.String(), "a long read") })

		// All of this would wait for as long as the read lasts, if the scrub did.
		for i := range 10 {
			log.Submit(sample.DiaryEntry(sample.Key("b"), 1+i, "", "more"))
			call(t, log, "POST", "/diary/entries", []byte(`{"entryType":"episodic","content":"draft"}`)).Expect(t, 201)
			call(t, log, "GET", "/v1/entries/1/content", nil).Expect(t, 200)
			call(t, log, "GET", "/v1/entries/0/content", nil).Expect(t, 410)
			fixture.Must(personality.AddToken(t.Context(), log.Config, personality.Token{Name: fmt.Sprint("t", i), Write: true}))
			time.Sleep(100 * time.Millisecond)
		}
		fixture.Must(personality.Fsck(t.Context(), log.Config))
		if owed := scrubOf(t, log).Owed; owed != 1 || len(erased) > 0 {
			t.Fatalf("%d scrubs are owed, and Erase has returned %d times", owed, len(erased))
		}

		release()
		fixture.OK(t, <-erased)
		expectGone(t, log)
		expectScrubbed(t, log)
		neverLogged(t, log, "level=ERROR")
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestAScrubSparesADumpThatItCanSee(t *testing.T) {
	log := logtest.OnMySQL.New(t, personality.Config{QuorumWait: 100 * time.Millisecond}).Alone().Restart()
	erasure := logSecret(t, log)
	dump, release := holdSnapshot(t, log, "blob_pieces")
	logtest.Contains(t, log.State(erasure).Expect(t, 202).Detail, "still in the store's files")
	awaitScrubWaits(t, log)
	fixture.OK(t, dump.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM content").Scan(new(int)))
	release()
	expectScrubbed(t, log)
}

// stopInDebt returns a stopped log that has committed an erasure and not scrubbed it.
func stopInDebt(t *testing.T, on logtest.Setup) *logtest.Log {
	log := startImpatient(t, on)
	erasure := logSecret(t, log)
	_, release := holdSnapshot(t, log, "content")
	for range 2 { // A client that takes a receipt to mean that the text is gone gets none.
		if a := log.State(erasure).Expect(t, 202); a.Entries[0].Receipt != "" {
			t.Errorf("got %s", a.Body)
		}
	}
	log.Stop()
	if on == logtest.Embedded { // The last connection to close empties the write-ahead log, as a crash would not.
		log = log.Copy(t)
		if !bytes.Contains(storeFiles(t, log), []byte(forgotten)) {
			t.Fatal("there is nothing to scrub")
		}
	}
	release()
	return log
}

func TestAScrubIsRemembered(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		t.Run("across a restart", func(t *testing.T) {
			log := stopInDebt(t, on)
			_, release := holdSnapshot(t, log, "content")
			awaitScrubWaits(t, log.Restart())
			release()
			expectScrubbed(t, log)
		})
		t.Run("in a store that kept no note of it", func(t *testing.T) {
			log := stopInDebt(t, on)
			for _, table := range []string{"scrubs", "drafts_spare", "paced_witnesses", "token_scopes", "content_senders", "catalog_terms", "catalog_size"} {
				fixture.OK(t, log.Exec("DROP TABLE IF EXISTS "+table))
			}
			if on == logtest.Embedded { // The scrub may have swapped the two tables.
				fixture.OK(t, log.Exec("DROP INDEX IF EXISTS drafts_spare_record; DROP TRIGGER IF EXISTS drafts_spare_freeze"))
			}
			fixture.OK(t, log.Exec("DELETE FROM goose_db_version WHERE version_id > 2"))
			fixture.Must(personality.Tokens(t.Context(), log.Config)) // which brings the tables up to date
			_, release := holdSnapshot(t, log, "content")
			awaitScrubWaits(t, log.Restart())
			release()
			expectScrubbed(t, log)
		})
	}, logtest.Embedded, logtest.OnMySQL)

	t.Run("in a move", func(t *testing.T) {
		log := stopInDebt(t, logtest.Embedded)
		moved := log.Config
		var err error
		_, moved.DB, err = logtest.SharedMariaDB(t).NewDatabase()
		fixture.OK(t, err)
		fixture.Must(personality.Migrate(t.Context(), moved))
		expectGone(t, log)
		log.Config = moved
		expectScrubbed(t, log.Restart())
	})

	t.Run("in a recovery", func(t *testing.T) {
		log := logtest.Start(t)
		erasure := logSecret(t, log)
		restore := log.Backup()
		log.State(erasure).Expect(t, 200)
		export := log.Export(t.TempDir())
		restore()
		_, release := holdSnapshot(t, log, "content")
		_, _, err := personality.Recover(t.Context(), log.Config, export)
		logtest.Contains(t, fmt.Sprint(err), "still hold erased content", "a long read")
		release()
		expectScrubbed(t, log.Restart())
	})
}

func TestABlobIsBlankedByItsScrub(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		content := bytes.Repeat([]byte(forgotten), 100_000)
		index := call(t, log, "POST", "/v1/blobs", content).Expect(t, 200).Entries[0].Index
		operator := fixture.Must(client.New(client.Config{Policy: log.Policy(), Token: strings.TrimSpace(string(log.File("admin.token")))}))
		fixture.Must(operator.Erase(t.Context(), fixture.Must(client.ParsePrivateKey(log.File("log.key"))), index))
		call(t, log, "POST", "/v1/blobs", content).Expect(t, 410)
		expectGone(t, log)
		fixture.Must(personality.Fsck(t.Context(), log.Config))
	}, logtest.Embedded, logtest.OnMySQL)
}

// A scrub copies the table of drafts while authors go on changing it.
func TestAScrubLosesNoChangeToADraft(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		fixture.OK(t, log.Exec(`INSERT INTO drafts WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 900)
			SELECT i, 'write', '', 'episodic', '', 'old', '[]', 5, 0, 0, 0, i, (SELECT root FROM tree_head), 0 FROM n`))
		erasure := logSecret(t, log)
		var scrubbed atomic.Bool
		go func() { scrubbed.Store(log.State(erasure).Status != 0) }()
		rounds := 0
		for ; rounds < 300 && !scrubbed.Load(); rounds++ {
			call(t, log, "PATCH", fmt.Sprint("/diary/entries/", 3*rounds+1), []byte(`{"content":"changed"}`)).Expect(t, 200)
			call(t, log, "DELETE", fmt.Sprint("/diary/entries/", 3*rounds+2), nil).Expect(t, 204)
			draft := entryOf(t, call(t, log, "POST", "/diary/entries", fmt.Appendf(nil, `{"id":"0-%d","content":"new","publicKey":%q}`, rounds, logtest.Signer("b").Key)), 201)
			signRequest(t, log, draft, "b").Expect(t, 200)
		}
		logtest.Eventually(t, "the erasure is answered", scrubbed.Load)
		expectScrubbed(t, log)

		db := log.DB()
		defer func() { fixture.OK(t, db.Close()) }()
		for content, want := range map[string]int{"old": 900 - 2*rounds, "changed": rounds, "new": 0, "": rounds} {
			var got int
			fixture.OK(t, db.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM drafts WHERE content = ?", content).Scan(&got))
			if got != want {
				t.Errorf("after %d rounds, %d drafts have the content %q, want %d", rounds, got, content, want)
			}
		}
	}, logtest.Embedded, logtest.OnMySQL)
}
