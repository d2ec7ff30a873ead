package personality_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
	"example.com/pinlog/witness"
)

func neverLogged(t *testing.T, log *logtest.Log, words ...string) {
	t.Helper()
	for _, word := range words {
		if strings.Contains(log.Output.String(), word) {
			t.Errorf("%q was logged:\n%s", word, log.Output.String())
		}
	}
}

func awaitLogged(t *testing.T, log *logtest.Log, words string) {
	t.Helper()
	logtest.Eventually(t, fmt.Sprintf("%q is logged", words), func() bool { return strings.Contains(log.Output.String(), words) })
}

// A commit that reported failure had persisted in google/trillian#646.
func TestTheConnectionIsCutAtEachStep(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		proxy := logtest.NewProxy(t)
		log := on.New(t, personality.Config{DB: proxy.DSN, QuorumWait: time.Minute, Refresh: time.Hour}).Alone().Restart().AwaitReady()
		var receipts []verifier.Input
		// A diary entry, because its commit writes to every table that a commit can.
		next := func() []byte {
			return sample.DiaryEntry(sample.Key("a"), len(receipts), "", fmt.Sprint("text ", len(receipts)))
		}
		post := func(duplicate bool) {
			t.Helper()
			e := log.Post("diary", next()).Expect(t, 200).Entries[0]
			if e.Index != uint64(len(receipts)) || e.Duplicate != duplicate {
				t.Fatalf("record %d has index %d, and duplicate is %t", len(receipts), e.Index, e.Duplicate)
			}
			logtest.Do(t.Context(), "GET", fmt.Sprintf("%s/v1/entries/%d/content", log.URL, e.Index), log.Token, nil).Expect(t, 200)
			receipts = append(receipts, verifier.Input{Data: []byte(e.Receipt)})
		}
		post(false)

		const commit, publish, last = 0, 1, 1000
		for _, delivered := range []bool{false, true} {
			for step, atCommit := 0, false; !atCommit; step++ {
				cut := proxy.Arm(logtest.Cut{Skip: commit, Step: step, Delivered: delivered})
				a := log.Post("diary", next()).Expect(t, 200)
				atCommit = <-cut
				// The log's own second attempt finds the record exactly if the first persisted.
				if a.Entries[0].Duplicate != (atCommit && delivered) || atCommit && step < 6 {
					t.Fatalf("cut at step %d (delivered: %t, COMMIT: %t): got %+v", step, delivered, atCommit, a.Entries)
				}
				post(true)
			}

			cut := proxy.Arm(logtest.Cut{Skip: publish, Step: last, Delivered: delivered})
			post(false)
			<-cut

			// With no second attempt the log cannot learn the outcome, and must not guess it.
			proxy.Arm(logtest.Cut{Skip: commit, Step: last, Delivered: delivered, StayDown: true})
			log.Post("diary", next()).Expect(t, 503, "store")
			log.Get("/readyz").Expect(t, 503)
			proxy.SetDown(false)
			log.AwaitReady()
			if delivered { // it is published without being sent again
				awaitPublished(t, log, len(receipts)+1)
			}
			post(delivered)
		}

		log.Restart().AwaitReady()
		logtest.Expect(t, log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), nil, receipts...), verifier.Valid)
		if r := audit(t, log); r.Records != uint64(len(receipts)) {
			t.Errorf("%d records for %d receipts", r.Records, len(receipts))
		}
		logtest.Contains(t, log.Output.String(), "the store cannot commit")
		neverLogged(t, log, logtest.Password, "ALARM")
	}, onMySQL...)
}

func awaitPublished(t *testing.T, log *logtest.Log, size int) {
	t.Helper()
	logtest.Eventually(t, fmt.Sprint("size ", size, " is published"), func() bool {
		return strings.Contains(string(log.Get("/checkpoint").Body), fmt.Sprintf("\n%d\n", size))
	})
}

// rival begins another client's transaction in the log's database.
func rival(t *testing.T, log *logtest.Log, statements ...string) *sql.Tx {
	t.Helper()
	db := log.DB()
	t.Cleanup(func() { fixture.OK(t, db.Close()) })
	tx := fixture.Must(db.BeginTx(t.Context(), nil))
	for _, statement := range statements {
		fixture.Must(tx.Exec(statement))
	}
	return tx
}

func TestADeadlockCostsNoRequest(t *testing.T) {
	fixture.Slow(t)
	log := logtest.OnMySQL.New(t, personality.Config{QuorumWait: time.Minute}).Alone().Restart()
	c := logtest.Chain("aria", 2)
	log.Post(chain, c.Lines[0]).Expect(t, 200)
	// The server rolls back whichever has written less.
	tx := rival(t, log, "INSERT INTO lookup SELECT seq, 0 FROM seq_1_to_500", "SELECT 1 FROM tiles FOR UPDATE")
	counter := func(name string) (n int) {
		fixture.OK(t, tx.QueryRow("SELECT variable_value FROM information_schema.global_status WHERE variable_name = ?", name).Scan(&n))
		return n
	}
	deadlocks, answer := counter("INNODB_DEADLOCKS"), make(chan *logtest.Answer, 1)
	go func() { answer <- log.Post(chain, c.Lines[1]) }()
	logtest.Eventually(t, "the commit holds the tree head and waits for the tile", func() bool { return counter("INNODB_ROW_LOCK_CURRENT_WAITS") > 0 })
	fixture.Must(tx.Exec("SELECT 1 FROM tree_head FOR UPDATE"))
	if counter("INNODB_DEADLOCKS") == deadlocks {
		t.Error("there was no deadlock")
	}
	fixture.OK(t, tx.Rollback())
	if e := (<-answer).Expect(t, 200).Entries[0]; e.Index != 1 || e.Duplicate {
		t.Errorf("got %+v", e)
	}
	audit(t, log)
}

func TestALockTimeOut(t *testing.T) {
	fixture.Slow(t)
	log := logtest.OnMySQL.New(t, personality.Config{QuorumWait: time.Minute}).Alone()
	log.Config.DB += "?innodb_lock_wait_timeout=1"
	c := logtest.Chain("aria", 2)
	log.Restart().Post(chain, c.Lines[0]).Expect(t, 200)
	// A time-out undoes only the statement, so the leaf written before it is the log's to roll back.
	tx := rival(t, log, "SELECT 1 FROM tiles FOR UPDATE")
	log.Post(chain, c.Lines[1]).Expect(t, 503, "store")
	logtest.Contains(t, log.Output.String(), "Lock wait timeout")
	audit(t, log)
	fixture.OK(t, tx.Rollback())
	if e := log.AwaitReady().Post(chain, c.Lines[1]).Expect(t, 200).Entries[0]; e.Index != 1 || e.Duplicate {
		t.Errorf("got %+v", e)
	}
}

func TestAServerThatIsNotDurable(t *testing.T) {
	fixture.Slow(t)
	db, err := logtest.StartMariaDB()
	logtest.NeedMariaDB(t, err)
	t.Cleanup(func() { fixture.OK(t, db.Close()) })
	_, dsn, err := db.NewDatabase()
	fixture.OK(t, err)
	log := logtest.New(t, personality.Config{DB: dsn}).Restart()
	log.Stop()
	neverLogged(t, log, "not durable")
	fixture.OK(t, db.Restart("--innodb-flush-log-at-trx-commit=2", "--log-bin=binlog", "--sync-binlog=0", "--skip-innodb-doublewrite"))
	logtest.Contains(t, log.Restart().Output.String(), "not durable", "innodb_flush_log_at_trx_commit=2", "sync_binlog=0", "innodb_doublewrite=OFF")
	neverLogged(t, log, logtest.Password)
}

func TestACheckpointThatTheStoreLacksHaltsARunningReplica(t *testing.T) {
	fixture.Slow(t)
	// The same key signs a larger tree in a second database, as it would have before a restore.
	log := logtest.OnMySQL.New(t, personality.Config{Refresh: time.Hour}).Alone().Restart()
	c := logtest.Chain("aria", 3)
	note := log.Post(chain, c.Lines...).Expect(t, 200).Checkpoint
	log.Stop()
	empty := logtest.OnMySQL.New(t, personality.Config{})
	name := func(l *logtest.Log) string { return l.Config.DB[strings.LastIndex(l.Config.DB, "/")+1:] }
	fixture.OK(t, empty.Exec("REPLACE INTO identity SELECT * FROM "+name(log)+".identity"))
	fixture.OK(t, empty.Exec("REPLACE INTO tokens SELECT * FROM "+name(log)+".tokens"))
	fixture.OK(t, os.Remove(log.Path("last-signed")))
	log.Config.DB = empty.Config.DB
	log.Restart().AwaitReady()

	fixture.OK(t, log.Exec("UPDATE published SET size = 3, note = ?", note))
	log.Get("/checkpoint").Expect(t, 503, "halted")
	log.Post(chain, logtest.Chain("another", 3).Lines...).Expect(t, 503, "halted")
	logtest.Contains(t, log.Output.String(), "ALARM", "has size 0, but it has signed size 3")
}

func TestAWitnessThatIsAheadIsNoAlarmWhileTheStoreIsAway(t *testing.T) {
	fixture.Slow(t)
	proxy := logtest.NewProxy(t)
	w := logtest.NewWitness(t, "example.com/w1", witness.Ed25519)
	log := logtest.New(t, personality.Config{DB: proxy.DSN, Witnesses: fmt.Appendf(nil, "witness w1 %s %s\nquorum w1\n", w.VKey, w.URL)}).Restart()
	proxy.SetDown(true)
	var asked atomic.Int64
	w.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		says(409, "7\n")(w, r)
	}))
	logtest.Eventually(t, "the log has heard the witness", func() bool { return asked.Load() > 2 })
	neverLogged(t, log, "ALARM")
	// Now it can see that no replica has reached that size.
	proxy.SetDown(false)
	awaitLogged(t, log, "ALARM: a witness contradicts the log")
}

func TestNewerTablesNeedTheirOwner(t *testing.T) {
	db := logtest.SharedMariaDB(t)
	name, dsn, err := db.NewDatabase()
	fixture.OK(t, err)
	log := logtest.OnMySQL.New(t, personality.Config{DB: dsn}).Alone()
	fixture.OK(t, db.Exec(name, "DROP TABLE paced_witnesses; DELETE FROM goose_db_version WHERE version_id >= 4; "+
		"CREATE USER narrow IDENTIFIED BY 'pw'; GRANT SELECT, INSERT, UPDATE, DELETE ON "+name+".* TO narrow"))
	narrow := log.Config
	narrow.DB = "narrow:pw" + dsn[strings.LastIndexByte(dsn, '@'):]
	_, err = personality.Open(t.Context(), narrow)
	logtest.Contains(t, fmt.Sprint(err), "newer tables", "the account that owns")
	log.Restart().Config = narrow
	log.Restart().Post(chain, logtest.Chain("aria", 1).Lines...).Expect(t, 200)
}
