package witness_test

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/internal/sqldb"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/faults"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/witness"
)

func TestEveryStepOfAnUpdateFails(t *testing.T) {
	log := forge.New("example.com/log").FillTo(3)
	fork := log.Twin().FillTo(3).FillTo(5)
	log.Add("trust-chain", logtest.Chain("aria", 2).Lines...)
	steps := faults.Each(t, func(t *testing.T, plan *faults.Plan) {
		w := start(t, witness.Ed25519, log)
		add(t, w.Server, request(t, log, 0, 3)).Expect(t, 200)
		fixture.OK(t, w.Running.Use(plan.SQLite(filepath.Join(w.Config.Dir, "witness.db"))))
		plan.Arm(true)
		a := add(t, w.Server, request(t, log, 3, 5))
		if plan.Arm(false); plan.Hit() == "" {
			a.Expect(t, 200)
		} else if a.Expect(t, 503); bytes.Contains(a.Body, []byte("—")) {
			t.Fatal("a cosignature left with the error")
		}
		if plan.Fatal {
			w.Restart()
		}

		// The pin is the old or the new one, and the log gets on from either by the protocol alone.
		if again := add(t, w.Server, request(t, log, 3, 5)); again.Status != 200 || a.Status == 200 {
			logtest.Contains(t, string(again.Expect(t, 409).Body), "5\n")
			add(t, w.Server, request(t, log, 5, 5)).Expect(t, 200)
		}
		w.Restart()
		add(t, w.Server, request(t, fork, 3, 5)).Expect(t, 409)
		add(t, w.Server, request(t, fork, 5, 5)).Expect(t, 422)
	})
	t.Logf("%d steps", len(steps))
	logtest.Contains(t, strings.Join(steps, "\n"), "BEGIN", "INSERT INTO pins", "COMMIT")
}

func TestANewerStoreIsRefusedUntouched(t *testing.T) {
	w := start(t, witness.Ed25519, forge.New("example.com/log"))
	w.Stop()
	path := filepath.Join(w.Config.Dir, "witness.db")
	db := fixture.Must(sqldb.OpenSQLite(path))
	_, err := db.Exec("INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, 1)")
	fixture.OK(t, errors.Join(err, db.Close()))
	before := fixture.Read(t, path)
	_, err = witness.Open(t.Context(), w.Config)
	if logtest.Contains(t, fmt.Sprint(err), "format 999", "newer pinlog"); !bytes.Equal(before, fixture.Read(t, path)) {
		t.Error("the store was changed")
	}
}
