package personality_test

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

func privateNote(n int) []byte {
	return sample.DiaryEntry(sample.Key("writer"), n, "Note", fmt.Sprintf("private note number %d", n))
}

// filled returns a stopped log of 300 leaves: diary entries at 0 to 2, the erasure of the second, and a chain.
// Its triggers are gone, as they are no match for a bad disk.
func filled(t *testing.T, on logtest.Setup) *logtest.Log {
	log := on.New(t, personality.Config{}).Alone().Restart()
	log.Post("diary", privateNote(0), privateNote(1), privateNote(2)).Expect(t, 200)
	log.State(log.Notary().Erase(logtest.Header("diary", privateNote(1)), 1)).Expect(t, 200)
	log.Post(chain, logtest.Chain("aria", 295).Lines...).Expect(t, 200)
	log.Stop()
	for _, trigger := range []string{"leaves_no_update", "leaves_no_delete", "tree_head_only_grows", "content_only_erased"} {
		fixture.OK(t, log.Exec("DROP TRIGGER "+trigger))
	}
	return log
}

// flip changes one bit of the blob that a query selects, and returns a function that changes it back.
func flip(t *testing.T, log *logtest.Log, table, column, where string, offset int) (undo func()) {
	undo = func() {
		var data []byte
		db := log.DB()
		fixture.OK(t, errors.Join(db.QueryRow("SELECT "+column+" FROM "+table+" WHERE "+where).Scan(&data), db.Close()))
		data[offset] ^= 1
		fixture.OK(t, log.Exec("UPDATE "+table+" SET "+column+" = ? WHERE "+where, data))
	}
	undo()
	return undo
}

type checker = func(t *testing.T, log *logtest.Log) error

func runFsck(t *testing.T, log *logtest.Log) error {
	_, err := personality.Fsck(t.Context(), log.Config)
	return err
}

func rebuild(t *testing.T, log *logtest.Log) error {
	_, err := personality.Rebuild(t.Context(), log.Config)
	return err
}

func damaged(t *testing.T, err error, words ...string) {
	t.Helper()
	if !errors.Is(err, personality.ErrDamaged) {
		t.Fatalf("got %v, want damage: %s", err, words)
	}
	logtest.Contains(t, err.Error(), words...)
}

// A corrupt index locked users out in codenotary/immudb#1997.
func TestWhatDerivesFromTheLeavesIsRebuilt(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := filled(t, on)
		fixture.OK(t, runFsck(t, log))
		signed, erased := log.File("last-signed"), logtest.Header("diary", privateNote(1)).ID
		exec := func(statement string, args ...any) func() {
			return func() { fixture.OK(t, log.Exec(statement, args...)) }
		}
		for _, c := range []struct {
			want string
			harm func()
		}{
			{"tile/0/000 is damaged, first at leaf 17", func() { flip(t, log, "tiles", "hashes", "level = 0 AND idx = 0", 17*32+5) }},
			{"tile/0/001.p/44 is damaged, first at leaf 256", exec("DELETE FROM tiles WHERE idx = 1")},
			{"tile/1/000.p/1 is damaged", func() { flip(t, log, "tiles", "hashes", "level = 1", 0) }},
			{"rule state lacks what leaf 0", exec("DELETE FROM rule_state")},
			{"rule state has rows", exec("INSERT INTO rule_state VALUES (?, ?)", erased[:], []byte{1})},
			{"cannot find leaf 77", exec("DELETE FROM lookup WHERE idx >= 77")},
			{"claim 301 leaves", exec("UPDATE indexed SET size = 301")},
			{"heads lacks leaf 299", exec("UPDATE heads SET idx = 298 WHERE idx = 299")},
			{"heads has rows", exec("INSERT INTO heads VALUES (?, 5)", erased[:])},
			{"catalog cannot find leaf 0", exec("DELETE FROM catalog_terms WHERE idx = 0")},
			{"catalog cannot find leaf 1", exec("UPDATE catalog_terms SET idx = 2 WHERE idx = 1")},
			{"catalog claims 301 leaves", exec("UPDATE catalog_size SET size = 301")},
			{"catalog has rows", exec("INSERT INTO catalog_terms VALUES (?, 5)", erased[:])},
			{"content of leaf 1 has been erased", exec("UPDATE content SET data = ? WHERE record = ?", []byte("back"), erased[:])},
			{"published checkpoint is damaged", func() { flip(t, log, "published", "note", "id = 1", 3) }},
		} {
			c.harm()
			damaged(t, runFsck(t, log), c.want, "--rebuild")
			fixture.OK(t, rebuild(t, log))
		}
		log.Restart()
		if !slices.Equal(log.File("last-signed"), signed) {
			t.Error("the rebuilt log signs another tree")
		}
		if a := log.Post("diary", privateNote(2), privateNote(3)).Expect(t, 200); !a.Entries[0].Duplicate || a.Entries[1].Index != 300 {
			t.Errorf("after the rebuild: %+v", a.Entries)
		}
		logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
		logtest.Contains(t, fmt.Sprint(rebuild(t, log)), "another pinlog is using")
	}, logtest.Embedded, logtest.OnMySQL)
}

// A flipped bit in a leaf hash was signed in the Yeti 2022 CT log.
func TestChangedLeavesAreNeverBlessed(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := filled(t, on)
		signed := log.File("last-signed")
		both := func(words ...string) {
			t.Helper()
			for _, check := range []checker{runFsck, rebuild, runFsck} {
				damaged(t, check(t, log), words...)
			}
		}

		// A leaf that a start reads stops it. An older one is never served, and the root stays that of the true leaf.
		undo := flip(t, log, "leaves", "leaf", "idx = 290", 40)
		both("leaf 290 has been changed")
		_, err := personality.Open(t.Context(), log.Config)
		logtest.Contains(t, fmt.Sprint(err), "leaf 290")
		undoOlder := flip(t, log, "leaves", "leaf", "idx = 40", 40)
		both("leaf 40 has been changed")
		undo()
		log.Restart().Get("/v1/entries/40/receipt").Expect(t, 503)
		log.Get("/tile/entries/000").Expect(t, 503)
		log.Stop()
		if !slices.Equal(log.File("last-signed"), signed) {
			t.Error("another tree was signed")
		}
		undoOlder()

		undo = flip(t, log, "content", "data", fmt.Sprintf("record = X'%x'", logtest.Header("diary", privateNote(2)).ID[:]), 9)
		both("the content of leaf 2 is not")
		undo()
		fixture.OK(t, runFsck(t, log))

		// A careful forger changes a field that no author signs, and makes all else in the store agree.
		var leaves [][]byte
		db := log.DB()
		for index := range 300 {
			leaves = append(leaves, nil)
			fixture.OK(t, db.QueryRow("SELECT leaf FROM leaves WHERE idx = ?", index).Scan(&leaves[index]))
		}
		fixture.OK(t, db.Close())
		leaf := fixture.Must(schema.ParseLeaf(leaves[299]))
		leaf.Submitter = "forger"
		leaves[299] = fixture.Must(leaf.Marshal())
		tree, _ := forge.Tiles(leaves)
		root := tree.Root()
		fixture.OK(t, errors.Join(log.Exec("UPDATE leaves SET leaf = ? WHERE idx = 299", leaves[299]), log.Exec("UPDATE tree_head SET root = ?", root[:])))
		both("not those that the log signed in the published checkpoint")
		fixture.OK(t, log.Exec("UPDATE published SET size = 0, note = ?", []byte{}))
		both("not those that the log signed in last-signed")

		fixture.OK(t, log.Exec("DELETE FROM leaves WHERE idx = 123"))
		both("leaf 123 is missing")
	}, logtest.Embedded, logtest.OnMySQL)
}

// Rows lay beyond the tree head and the signer looped in google/trillian#646.
func TestAPlantedLeafInTheEmbeddedStore(t *testing.T) {
	log := logtest.Start(t)
	c := logtest.Chain("aria", 4)
	receipt := log.Post(chain, c.Lines[:3]...).Expect(t, 200).Entries[2].Receipt
	fixture.OK(t, log.Exec("INSERT INTO leaves VALUES (3, X'00')"))
	log.Post(chain, c.Lines[3]).Expect(t, 503, "store")
	logtest.Contains(t, string(log.Get("/v1/entries/2/receipt").Body), receipt)
	damaged(t, runFsck(t, log), "leaf 3 lies beyond the tree of size 3")
	log.Stop()
	_, err := personality.Open(t.Context(), log.Config)
	logtest.Contains(t, fmt.Sprint(err), "a leaf at index 3, beyond its tree")
}

func TestFsckAndBackupBesideWriters(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		var writing sync.WaitGroup
		defer writing.Wait()
		writing.Go(func() {
			for n := range 150 {
				if a := log.Post("diary", privateNote(n)); a.Status != 200 {
					t.Error(a.Detail)
				}
			}
		})
		for size := uint64(0); size < 150 && !t.Failed(); {
			size = fixture.Must(personality.Fsck(t.Context(), log.Config))
			out := filepath.Join(t.TempDir(), "backup")
			copied, err := personality.Backup(t.Context(), log.Config, out)
			if on != logtest.Embedded {
				logtest.Contains(t, fmt.Sprint(err), "mariadb-dump")
				continue
			}
			fixture.OK(t, err)
			if got := fixture.Must(personality.Fsck(t.Context(), personality.Config{Dir: out})); got != copied || got < size {
				t.Fatalf("a backup of %d leaves, taken after size %d, holds %d", copied, size, got)
			}
		}
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestRecover(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, c := logtest.Start(t), logtest.Chain("aria", 4200)
		log.Post("diary", privateNote(0), privateNote(1)).Expect(t, 200)
		backup := filepath.Join(t.TempDir(), "backup")
		fixture.Must(personality.Backup(t.Context(), log.Config, backup))
		log.State(log.Notary().Erase(logtest.Header("diary", privateNote(1)), 1)).Expect(t, 200)
		log.Post("diary", privateNote(2)).Expect(t, 200)
		old := log.Export(t.TempDir())
		last := 300
		if on == logtest.Embedded { // far enough for a second commit
			last = 4199
		}
		log.Post(chain, c.Lines[:last]...).Expect(t, 200)
		v := log.Verifier(verifier.Options{Pins: t.TempDir()})
		size := logtest.Expect(t, v.Pin(t.Context()), verifier.Valid).Checkpoint.Size
		export := log.Export(t.TempDir())
		log.Stop()

		log.Config.Dir = backup
		if on != logtest.Embedded {
			_, dsn, err := logtest.SharedMariaDB(t).NewDatabase()
			fixture.OK(t, err)
			log.Config.DB = dsn
			fixture.Must(personality.Migrate(t.Context(), log.Config))
		}
		recoverFrom := func(export string) error {
			_, _, err := personality.Recover(t.Context(), log.Config, export)
			return err
		}
		_, err := personality.Open(t.Context(), log.Config)
		logtest.Contains(t, fmt.Sprint(err), "is a backup")
		logtest.Contains(t, fmt.Sprint(recoverFrom(logtest.Start(t).Export(t.TempDir()))), "not a log in the policy")

		// A recovery that is cut short knows from then on how far the log had got.
		bundle := filepath.Join(export, "tile/entries/000")
		fixture.OK(t, os.Rename(bundle, bundle+".away"))
		logtest.Contains(t, fmt.Sprint(recoverFrom(export)), "stopped at size 2")
		damaged(t, recoverFrom(old), fmt.Sprintf("the store has size 4, but last-signed has size %d", size))
		fixture.OK(t, os.Rename(bundle+".away", bundle))
		fixture.OK(t, errors.Join(recoverFrom(export), recoverFrom(export), recoverFrom(old)))

		if on == logtest.Embedded {
			file := string(log.File("log.db"))
			logtest.Contains(t, file, "private note number 0")
			if strings.Contains(file, "private note number 1") {
				t.Error("erased content is still in the restored file")
			}
		}
		log.Restart()
		content := func(index int) *logtest.Answer {
			return logtest.Do(t.Context(), "GET", fmt.Sprintf("%s/v1/entries/%d/content", log.URL, index), log.Token, nil)
		}
		content(0).Expect(t, 200)
		content(1).Expect(t, 410)
		content(3).Expect(t, 404)
		log.Post("diary", privateNote(2)).Expect(t, 200)
		content(3).Expect(t, 200)
		log.Post(chain, c.Lines[last]).Expect(t, 200)
		logtest.Expect(t, v.Pin(t.Context()), verifier.Valid)
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestRecoverRefusesAFork(t *testing.T) {
	log := logtest.Start(t)
	restore := log.Backup()
	log.Post("diary", privateNote(0), privateNote(1)).Expect(t, 200)
	export := log.Export(t.TempDir())
	restore()
	log.Restart().Post("diary", privateNote(2)).Expect(t, 200)
	log.Stop()
	_, _, err := personality.Recover(t.Context(), log.Config, export)
	logtest.Contains(t, fmt.Sprint(err), "forked already")
	if size := fixture.Must(personality.Fsck(t.Context(), log.Config)); size != 1 {
		t.Errorf("the store has size %d", size)
	}
}

func TestFsckAndRecoverWithContentOfEverySort(t *testing.T) {
	log, key := logtest.Start(t), sample.Key("writer")
	put := func(data []byte) *blob.Record {
		logtest.Do(t.Context(), "POST", log.URL+"/v1/blobs", log.Token, data).Expect(t, 200)
		return fixture.Must(blob.Hash(bytes.NewReader(data)))
	}
	kept, erased := put(bytes.Repeat([]byte("kept "), 120_000)), put([]byte("a private blob"))
	put(nil)
	log.Post("event", sample.EventLine(sample.Event(key, 0, "an event"))).Expect(t, 200)
	log.Post("object", sample.Object("agent", "an object")).Expect(t, 200)
	backup := filepath.Join(t.TempDir(), "backup")
	fixture.Must(personality.Backup(t.Context(), log.Config, backup))
	log.State(log.Notary().Erase(erased.Header(), 1)).Expect(t, 200)
	put([]byte("after the backup"))
	fixture.OK(t, runFsck(t, log))
	export := log.Export(t.TempDir())
	log.Stop()

	log.Config.Dir = backup
	_, _, err := personality.Recover(t.Context(), log.Config, export)
	fixture.OK(t, errors.Join(err, runFsck(t, log)))
	if bytes.Contains(log.File("log.db"), []byte("a private blob")) {
		t.Error("the erased blob is still in the restored file")
	}
	db := log.DB()
	var trigger string
	for db.QueryRow("SELECT name FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'blob_pieces'").Scan(&trigger) == nil {
		fixture.Must(db.Exec("DROP TRIGGER " + trigger))
	}
	fixture.OK(t, db.Close())
	flip(t, log, "blob_pieces", "data", fmt.Sprintf("record = X'%x'", erased.Header().ID[:]), 9)
	damaged(t, runFsck(t, log), "the blob of leaf 1 has been erased")
	fixture.OK(t, rebuild(t, log))
	flip(t, log, "blob_pieces", "data", fmt.Sprintf("record = X'%x' AND piece = 2", kept.Header().ID[:]), 9)
	damaged(t, runFsck(t, log), "the blob of leaf 0 is not")
	fixture.OK(t, log.Exec("DELETE FROM blob_pieces WHERE record = ? AND piece <> 1", kept.Header().ID[:]))
	damaged(t, runFsck(t, log), "the blob of leaf 0 is not")
}

func TestRecoverRefusesAnExportOlderThanTheBackup(t *testing.T) {
	log := logtest.Start(t)
	old := log.Export(t.TempDir())
	log.Post("diary", privateNote(0), privateNote(1)).Expect(t, 200)
	backup := filepath.Join(t.TempDir(), "backup")
	fixture.Must(personality.Backup(t.Context(), log.Config, backup))
	log.Stop()
	log.Config.Dir = backup
	for range 2 {
		_, _, err := personality.Recover(t.Context(), log.Config, old)
		logtest.Contains(t, fmt.Sprint(err), "older than the backup")
	}
}

func TestFsckChecksSignaturesThatTakeContent(t *testing.T) {
	log := logtest.Start(t)
	log.Stop()
	public := fixture.Must(x509.MarshalPKIXPublicKey(sample.Key("ada").Public()))
	forged := forge.Parse("ledger", caseEntry(1, 1, "", "x").SignWith(public, func([]byte) []byte { return make([]byte, 64) }))[0]
	server := logtest.NewServer(t)
	vkey := regexp.MustCompile(`(?m)^log (\S+)`).FindStringSubmatch(string(log.File("policy")))[1]
	server.Handle(forge.WithKey(vkey, string(bytes.TrimSpace(log.File("log.key")))).Append(forged))
	_, _, err := personality.Recover(t.Context(), log.Config, server.URL)
	fixture.OK(t, errors.Join(err, log.Exec("INSERT INTO content (record, extra, data) VALUES (?, X'', ?)", forged.Header().ID[:], forged.Content())))
	damaged(t, runFsck(t, log), "leaf 0 does not verify")
}
