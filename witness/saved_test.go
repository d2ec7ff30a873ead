package witness_test

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/pinlog/internal/sqldb"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/witness"
)

// An audited is a log, and a witness that audits it.
type audited struct {
	*logtest.Witness
	t       *testing.T
	log     *forge.Log
	pinned  int
	bundles atomic.Int64 // how many the witness has read
	output  logtest.Output
}

func newAudited(t *testing.T) *audited {
	a := &audited{Witness: logtest.NewWitness(t, "example.com/witness", witness.Ed25519), t: t, log: forge.New("example.com/log")}
	a.log.Corrupt = func(path string, data []byte) []byte {
		if strings.HasPrefix(path, "tile/entries/") {
			a.bundles.Add(1)
		}
		return data
	}
	server := logtest.NewServer(t)
	server.Handle(a.log)
	a.Config.Audit, a.Config.Logger = true, slog.New(slog.NewTextHandler(&a.output, nil))
	a.Config.Logs = fmt.Appendf(nil, "log %s %s\n", a.log.VKey, server.URL)
	a.Restart()
	return a
}

// ask has the witness judge the whole log. A replay can outlast a request.
func (a *audited) ask() (answer *logtest.Answer) {
	logtest.Eventually(a.t, "the replay ends", func() bool {
		answer = add(a.t, a.Server, request(a.t, a.log, a.pinned, len(a.log.Leaves)))
		return answer.Status != 503
	})
	return answer
}

// growTo has the witness cosign a larger log, and demands how many bundles it reads for that.
func (a *audited) growTo(size int, bundles int64) {
	a.t.Helper()
	a.log.FillTo(size)
	a.bundles.Store(0)
	a.ask().Expect(a.t, 200)
	a.pinned = len(a.log.Leaves)
	if got := a.bundles.Load(); got != bundles {
		a.t.Fatalf("up to size %d it read %d bundles, and not %d\n%s", size, got, bundles, &a.output)
	}
}

// query runs a statement on the witness's store, and returns the number that it gives.
func (a *audited) query(statement string) (n int) {
	db := fixture.Must(sqldb.OpenSQLite(filepath.Join(a.Config.Dir, "witness.db")))
	fixture.OK(a.t, errors.Join(db.QueryRow(statement).Scan(&n), db.Close()))
	return n
}

func TestAnAuditResumesFromTheStore(t *testing.T) {
	a := newAudited(t)
	a.growTo(600, 3)
	changes := 0
	for size := 856; size < 3000; size += 256 {
		a.Restart()
		a.growTo(size, 2)
		changes = max(changes, a.query("SELECT COUNT(*) FROM replays WHERE since > 0"))
		if all, whole := a.query("SELECT SUM(length(piece)) FROM replays"), a.query("SELECT SUM(length(piece)) FROM replays WHERE since = 0"); all > 4*whole {
			t.Errorf("the store keeps %d bytes for a state of %d", all, whole)
		}
	}
	if changes == 0 {
		t.Error("every save was of the whole state")
	}

	a.Restart()
	a.log.FillTo(a.pinned+10).Edit(a.pinned+7, func(l *schema.Leaf) { l.Count++ })
	a.ask().Expect(t, 422)
}

func TestADamagedReplayIsNotTrusted(t *testing.T) {
	for name, damage := range map[string]string{
		"a changed piece":   "UPDATE replays SET piece = CAST(substr(piece, 1, 99) || 'x' || substr(piece, 101) AS BLOB) WHERE number = 1",
		"an empty piece":    "UPDATE replays SET piece = x'' WHERE number = 3",
		"a lost piece":      "DELETE FROM replays WHERE number = 4",
		"a lost last piece": "DELETE FROM replays WHERE number = (SELECT MAX(number) FROM replays)",
	} {
		t.Run(name, func(t *testing.T) {
			a := newAudited(t)
			a.growTo(600, 3)
			a.Stop()
			a.query(damage + " RETURNING number")
			a.Restart()
			a.growTo(610, 3)
			logtest.Contains(t, a.output.String(), "starts from the beginning", "damaged")
			a.Restart()
			a.growTo(620, 1)
		})
	}
}

func TestTwoProcessesSaveOneReplay(t *testing.T) {
	a := newAudited(t)
	first, second := a.Running, fixture.Must(witness.Open(t.Context(), a.Config))
	a.growTo(300, 2)
	a.Handle(second)
	a.growTo(600, 2)
	a.Handle(first)
	a.growTo(900, 3)
	fixture.OK(t, second.Close())
	a.Restart()
	a.growTo(910, 1)
}

func TestAnAuditGoesOnIfItCannotBeSaved(t *testing.T) {
	a := newAudited(t)
	a.query("CREATE TRIGGER full BEFORE INSERT ON replays BEGIN SELECT RAISE(ABORT, 'the disk is full'); END; SELECT 0")
	a.growTo(300, 2)
	logtest.Contains(t, a.output.String(), "cannot save", "the disk is full")
	a.query("DROP TRIGGER full; SELECT 0")
	a.growTo(600, 2)
	a.Restart()
	a.growTo(610, 1)
}
