package personality_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

var onMySQL = []logtest.Setup{logtest.OnMySQL, logtest.WithTrillian}

func TestEverySetupWritesTheSameLeaves(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		want := forge.New("example.com/log")
		log := on.New(t, personality.Config{Origin: want.Origin, Now: func() time.Time { return want.Now }}).Restart().AwaitReady()
		post := func(kind string, lines ...[]byte) {
			want.Add(kind, lines...)
			log.Post(kind, lines...).Expect(t, 200)
		}
		// A database that ignored case, accents or trailing spaces would take these for one.
		for i, name := range []string{"aria", "Aria", "ária", "aria "} {
			post(chain, logtest.Chain(name, 70).Lines...)
			post("diary", bytes.Replace(sample.DiaryEntry(sample.Key("a"), i, "", "text"), []byte(`{"id":"`), []byte(`{"id":"`+name+`","was":"`), 1))
		}
		post(chain, fixture.Read(t, "trust-chain/pruned-twice.json"))
		tree, files := forge.Tiles(want.Leaves)
		for path, data := range files {
			if !bytes.Equal(log.Get("/"+path).Body, data) {
				t.Errorf("%s differs", path)
			}
		}
		if root := tree.Root(); !bytes.Equal(audit(t, log).Checkpoint.Root, root[:]) {
			t.Error("the root differs")
		}
	})
}

// The losing writer overwrote tiles in FiloSottile/sunlight#11.
func TestReplicasKeepOneHistory(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, _ := on.Witnessed(t, personality.Config{QuorumWait: time.Minute}, 2, 3)
		pinned := log.Verifier(verifier.Options{Pins: t.TempDir()})
		served := make([]map[string][]byte, 6)
		together(len(served), func(i int) {
			served[i] = map[string][]byte{}
			c := logtest.Chain(fmt.Sprint("writer", i), 0)
			for range 10 {
				a := log.Post(chain, c.Grow(5)...)
				if a.Status != 200 {
					t.Errorf("got %d %s", a.Status, a.Detail)
					return
				}
				// Whichever replica answers, the checkpoint has not gone back, and has what was just logged.
				if err := pinned.Chain(t.Context(), verifier.Input{Data: c.JSON(len(c.Lines))}, verifier.ChainOptions{}).Err(); err != nil {
					t.Error(err)
				}
				index := a.Entries[4].Index
				path := fmt.Sprintf("/tile/entries/%03d.p/%d", index/256, index%256+1)
				served[i][path] = log.Get(path).Body
			}
		})
		log.Restart().AwaitReady()
		for _, bundles := range served {
			for path, data := range bundles {
				if !bytes.Equal(log.Get(path).Expect(t, 200).Body, data) {
					t.Errorf("%s has changed", path)
				}
			}
		}
		if r := audit(t, log); r.Records != 300 || strings.Contains(log.Output.String(), "ALARM") {
			t.Errorf("%d records\n%s", r.Records, log.Output.String())
		}
	}, onMySQL...)
}

// Rows lay beyond the tree head and the signer looped in google/trillian#646.
func TestPlantedRows(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		c := logtest.Chain("aria", 4)
		receipt := log.Post(chain, c.Lines[:3]...).Expect(t, 200).Entries[2].Receipt
		fixture.OK(t, log.Exec("INSERT INTO leaves (idx, leaf) VALUES (3, x'00')"))
		log.Post(chain, c.Lines[3]).Expect(t, 503, "store")
		logtest.Expect(t, log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), nil, verifier.Input{Data: []byte(receipt)}), verifier.Valid)
		log.Stop()
		refusesToStart(t, log, "leaf at index 3, beyond its tree of size 3")
	})
}

func TestMigrate(t *testing.T) {
	fixture.Slow(t)
	db := logtest.SharedMariaDB(t)
	log := logtest.Start(t)
	c, entry := logtest.Chain("aria", 600), sample.DiaryEntry(sample.Key("a"), 0, "", "a private thought")
	receipt := log.Submit(entry).Last.Text
	log.Submit(c.JSON(300))
	pinned := log.Verifier(verifier.Options{Pins: t.TempDir()})
	logtest.Expect(t, pinned.Pin(t.Context()), verifier.Valid)
	name, dsn, err := db.NewDatabase()
	fixture.OK(t, err)
	moved := log.Config
	moved.DB = dsn
	fails := func(c personality.Config, words string) {
		t.Helper()
		if _, err := personality.Migrate(t.Context(), c); err == nil || !strings.Contains(err.Error(), words) {
			t.Fatalf("got %v, want %q", err, words)
		}
	}
	fails(moved, "another pinlog is using")

	// A move that is cut off before the fence leaves the old store in use, and one after it leaves neither.
	log.Stop()
	fixture.OK(t, log.Exec("CREATE TRIGGER cut BEFORE UPDATE ON identity BEGIN SELECT RAISE(ABORT, 'cut off'); END"))
	fails(moved, "cut off")
	refusesToStart(t, &logtest.Log{Config: moved}, "only part of a log")
	fixture.OK(t, log.Exec("DROP TRIGGER cut"))
	log.Restart().Submit(c.JSON(550))
	log.Stop()
	fixture.OK(t, db.Exec(name, "CREATE TRIGGER cut BEFORE UPDATE ON identity FOR EACH ROW SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'cut off'"))
	fails(moved, "cut off")
	refusesToStart(t, log, "can never sign again")
	refusesToStart(t, &logtest.Log{Config: moved}, "only part of a log")
	fixture.OK(t, db.Exec(name, "DROP TRIGGER cut"))

	elsewhere := moved
	_, elsewhere.DB, err = db.NewDatabase()
	fixture.OK(t, err)
	fails(elsewhere, "can never sign again")
	if size := fixture.Must(personality.Migrate(t.Context(), moved)); size != 553 || log.Exec("UPDATE identity SET fence = ''") == nil {
		t.Fatalf("moved %d leaves, or the fence can be lifted", size)
	}
	if rows := fixture.Must(db.Value("SELECT COUNT(*) FROM " + name + ".catalog_terms, " + name + ".catalog_size WHERE size = 553")); rows == "0" {
		t.Error("the catalog was not moved")
	}

	log.Config = moved
	log.Restart()
	if r := log.Submit(c.JSON(600)); r.Logged != 50 || !log.Post(chain, c.Lines[5]).Entries[0].Duplicate {
		t.Errorf("got %+v", r)
	}
	log.Post("diary", sample.DiaryEntry(sample.Key("a"), 0, "", "another")).Expect(t, 409, "frozen")
	logtest.Do(t.Context(), "GET", log.URL+"/v1/entries/0/content", log.Token, nil).Expect(t, 200)
	logtest.Expect(t, pinned.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
	logtest.Expect(t, log.Verifier(verifier.Options{Log: log.URL}).Receipts(t.Context(), nil, verifier.Input{Data: []byte(receipt)}), verifier.Valid)
}

func TestADatabaseBelongsToOneKey(t *testing.T) {
	fixture.Slow(t)
	log := logtest.OnMySQL.New(t, personality.Config{})
	refusesToStart(t, &logtest.Log{Config: personality.Config{Dir: t.TempDir(), DB: log.Config.DB}}, "already holds a log")
	refusesToStart(t, &logtest.Log{Config: personality.Config{Dir: log.Config.Dir}}, "a key but not its log", "--db")
	refusesToStart(t, &logtest.Log{Config: personality.Config{Dir: logtest.OnMySQL.New(t, personality.Config{}).Config.Dir, DB: log.Config.DB}}, "another key")
	_, empty, err := logtest.SharedMariaDB(t).NewDatabase()
	fixture.OK(t, err)
	refusesToStart(t, &logtest.Log{Config: personality.Config{Dir: log.Config.Dir, DB: empty}}, "holds no log")

	for _, dsn := range []string{
		"mysql://u:" + logtest.Password + "@host/db", "u:" + logtest.Password, "tcpuser:" + logtest.Password + "(127.0.0.1:1)/db", "u:a/" + logtest.Password + "@tcp(127.0.0.1:1)",
		strings.Replace(log.Config.DB, logtest.Password, logtest.Password+"x", 1), log.Config.DB + "?tls=nonsense",
	} {
		if _, err := personality.Open(t.Context(), personality.Config{Dir: log.Config.Dir, DB: dsn}); err == nil || strings.Contains(err.Error(), logtest.Password) {
			t.Errorf("got %v", err)
		}
	}
}
