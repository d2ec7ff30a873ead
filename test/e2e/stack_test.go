package e2e_test

import (
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// racers are pairs of writers. The two of a pair send the same chain, each until it has its receipts.
type racers struct {
	running  sync.WaitGroup
	stopped  atomic.Bool
	answered atomic.Int64 // with a receipt
	failed   atomic.Int64

	mu       sync.Mutex
	receipts []verifier.Input
	indexes  map[string]uint64 // by record id
}

func (r *racers) write(t *testing.T, url, token, name string) {
	c := logtest.Chain(name, 0)
	line := c.Grow(1)[0]
	for attempts := 0; attempts < 20000 && !r.stopped.Load(); attempts++ {
		switch a := logtest.Do(t.Context(), http.MethodPost, url+"/v1/entries/trust-chain", token, line); {
		case a.Status == http.StatusOK:
			e := a.Entries[0]
			r.mu.Lock()
			if first, ok := r.indexes[e.ID.String()]; ok && first != e.Index {
				t.Errorf("one record has the indexes %d and %d", first, e.Index)
			}
			r.indexes[e.ID.String()], r.receipts = e.Index, append(r.receipts, verifier.Input{Data: []byte(e.Receipt)})
			r.mu.Unlock()
			r.answered.Add(1)
			line = c.Grow(1)[0]
		case a.Status/100 == 4 || a.Code == "halted":
			t.Errorf("got %d %s", a.Status, a.Detail)
			return
		default:
			r.failed.Add(1)
			time.Sleep(20 * time.Millisecond)
		}
	}
}

func (r *racers) stop() {
	r.stopped.Store(true)
	r.running.Wait()
}

func TestNoReceiptIsLostWhenServersAreKilled(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		s, err := on.StartStack(bin)
		logtest.NeedMariaDB(t, err)
		t.Cleanup(func() { fixture.OK(t, s.Close()) })
		token := strings.TrimSpace(string(fixture.Read(t, s.Path("write.token"))))
		r := &racers{indexes: map[string]uint64{}}
		defer r.stop()
		for i := range 8 {
			r.running.Go(func() { r.write(t, s.URL, token, fmt.Sprint("writer", i/2)) })
		}
		await := func(what string, counter *atomic.Int64, more int64) {
			t.Helper()
			want := counter.Load() + more
			logtest.Eventually(t, what, func() bool { return counter.Load() >= want || t.Failed() })
		}
		await("the log takes writes", &r.answered, 100)

		outputs := []*logtest.Process{s.Witness, s.Replicas[0], s.Replicas[1]}
		for i, replica := range s.Replicas {
			replica.Kill()
			await("the other replica carries on", &r.answered, 50)
			fixture.OK(t, s.RestartReplica(i))
			outputs = append(outputs, s.Replicas[i])
			await("both take writes", &r.answered, 50)
		}

		s.DB.Kill()
		await("writes fail", &r.failed, 8)
		fixture.OK(t, s.DB.Restart())
		await("the replicas find the database again", &r.answered, 100)

		if s.Trillian != nil {
			s.Trillian.Signer.Kill()
			await("receipts are held back", &r.failed, 1)
			fixture.OK(t, s.Trillian.RestartSigner())
			await("Trillian catches up", &r.answered, 100)
		}
		r.stop()

		// With a pin, each receipt's checkpoint must also lie on the way to the audited one.
		pins := t.TempDir()
		for _, replica := range s.Replicas {
			v := fixture.Must(verifier.New(fixture.Read(t, s.Path("policy")), verifier.Options{Log: replica.URL, Pins: pins}))
			if report := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid); report.Records < uint64(len(r.indexes)) {
				t.Errorf("%d records have receipts, and the log has %d", len(r.indexes), report.Records)
			}
			if !logtest.Expect(t, v.Receipts(t.Context(), nil, r.receipts...), verifier.Valid).PinChecked {
				t.Error("the receipts were not linked to the log")
			}
		}
		for _, p := range outputs {
			if out := p.String(); strings.Contains(out, logtest.Password) || strings.Contains(out, "ALARM") {
				t.Error(out)
			}
		}

		out, err := s.Run("pinlog", "demo", "--against", s.URL, "--policy", s.Path("policy"), "--token-file", s.Path("write.token"))
		fixture.OK(t, err)
		logtest.Contains(t, out, "it ends at seq 14, but the log holds up to seq 19")
	}, logtest.OnMySQL, logtest.WithTrillian)
}

// The two accounts have the privileges that docs/operations.md gives them.
func TestTheMigrateCommand(t *testing.T) {
	fixture.Slow(t)
	db, err := logtest.StartMariaDB()
	logtest.NeedMariaDB(t, err)
	t.Cleanup(func() { fixture.OK(t, db.Close()) })
	name, _, err := db.NewDatabase()
	fixture.OK(t, err)
	account := func(user, privileges string) string {
		fixture.OK(t, db.Exec("", fmt.Sprintf("CREATE USER %[1]s@'127.0.0.1' IDENTIFIED BY '%[2]s'; GRANT %[3]s ON %[4]s.* TO %[1]s@'127.0.0.1'",
			user, logtest.Password, privileges, name)))
		return fmt.Sprintf("%s:%s@tcp(%s)/%s", user, logtest.Password, db.Address, name)
	}
	owner, replica := account("owner", "SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER, INDEX, TRIGGER"), account("replica", "SELECT, INSERT, UPDATE, DELETE")

	log, c := logtest.Start(t), logtest.Chain("aria", 310)
	receipt := log.Submit(c.JSON(300)).Last.Text
	pins := t.TempDir()
	logtest.Expect(t, log.Verifier(verifier.Options{Pins: pins}).Pin(t.Context()), verifier.Valid)
	pinlog := func(dsn string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), filepath.Join(bin, "pinlog"), append(args, "--data", log.Config.Dir)...)
		cmd.Env = []string{"PINLOG_DB=" + dsn, "PINLOG_LISTEN=127.0.0.1:0"}
		return cmd
	}
	expect := func(cmd *exec.Cmd, code int, words string) {
		t.Helper()
		out, _ := cmd.CombinedOutput() // the exit code tells
		if cmd.ProcessState.ExitCode() != code || !strings.Contains(string(out), words) || strings.Contains(string(out), logtest.Password) {
			t.Fatalf("%s: %s, want %d and %q\n%s", cmd, cmd.ProcessState, code, words, out)
		}
	}
	expect(pinlog("", "migrate"), 2, "--db is needed")
	expect(pinlog(owner, "migrate"), 2, "another pinlog is using")
	log.Stop()
	expect(pinlog(strings.Replace(owner, "@", "x@", 1), "migrate"), 2, "Access denied")
	expect(pinlog(replica, "migrate"), 2, "CREATE command denied")
	expect(pinlog(owner, "migrate"), 0, "Moved 301 leaves")
	expect(pinlog(owner, "migrate"), 2, "has been moved")
	expect(pinlog("", "serve"), 2, "can never sign again")

	log.Server = &logtest.Server{URL: logtest.Serve(t, pinlog(replica, "serve")).URL}
	log.Post("trust-chain", c.Lines[300:]...).Expect(t, 200)
	pinned := log.Verifier(verifier.Options{Log: log.URL, Pins: pins})
	logtest.Expect(t, pinned.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
	logtest.Expect(t, pinned.Receipts(t.Context(), nil, verifier.Input{Data: []byte(receipt)}), verifier.Valid)

	log.Config.DB = replica
	for _, statement := range []string{"DELETE FROM leaves", "TRUNCATE leaves", "DROP TABLE leaves", "DROP TRIGGER leaves_no_delete"} {
		if log.Exec(statement) == nil {
			t.Errorf("a replica's account may %s", statement)
		}
	}
}
