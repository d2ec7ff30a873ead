package personality_test

import (
	"errors"
	"strings"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestAReplicaShowsOnlyDurableCommitsOfAnother(t *testing.T) {
	fixture.Slow(t)
	db, err := logtest.StartMariaDB()
	logtest.NeedMariaDB(t, err)
	t.Cleanup(func() { fixture.OK(t, db.Close()) })
	donor, donorDSN, donorErr := db.NewDatabase()
	name, dsn, err := db.NewDatabase()
	fixture.OK(t, errors.Join(donorErr, err))
	c := logtest.Chain("aria", 3)
	other := logtest.New(t, personality.Config{DB: donorDSN}).Restart()
	other.Post(chain, c.Lines...).Expect(t, 200)
	other.Stop()
	log, witnesses := logtest.OnMySQL.Witnessed(t, personality.Config{DB: dsn}, 1, 1)
	witnesses[0].Stop() // publishing is a write, which would sync all before it

	// Another replica's commit, held in the moment between being visible and being on disk.
	fixture.OK(t, db.Exec(name, strings.ReplaceAll(`
		LOCK TABLES leaves WRITE, tiles WRITE, tree_head WRITE, donor.leaves READ, donor.tiles READ, donor.tree_head AS d READ;
		SET GLOBAL innodb_flush_log_at_timeout = 2700, GLOBAL innodb_flush_log_at_trx_commit = 0;
		INSERT INTO leaves SELECT * FROM donor.leaves;
		INSERT INTO tiles SELECT * FROM donor.tiles;
		UPDATE tree_head, donor.tree_head AS d SET tree_head.size = d.size, tree_head.root = d.root;
		SET GLOBAL innodb_flush_log_at_trx_commit = 1;
		UNLOCK TABLES`, "donor", donor)))
	log.Get("/tile/entries/000.p/3").Expect(t, 200)

	fixture.OK(t, db.Restart())
	var stored int
	store := log.DB()
	fixture.OK(t, errors.Join(store.QueryRow("SELECT size FROM tree_head").Scan(&stored), store.Close()))
	if stored != 3 {
		t.Errorf("size 3 was served, and after a crash the store has size %d", stored)
	}
}
