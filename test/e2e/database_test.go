package e2e_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/internal/sqldb"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// A command that ignored the flags would connect without the check that they ask for.
func TestEveryCommandWithADatabaseHeedsItsAuthority(t *testing.T) {
	dir, notPEM := t.TempDir(), save(t, "ca.pem", []byte("not a certificate"))
	run(t, 0, "pinlog", "init", "--data", dir)
	for _, args := range [][]string{
		{"init", "--data", t.TempDir()},
		{"serve", "--listen", "127.0.0.1:0"},
		{"export", "--out", t.TempDir()},
		{"recover", "--from", t.TempDir()},
		{"fsck"},
		{"migrate"},
		{"upgrade"},
		{"token", "add", "a"},
		{"token", "list"},
		{"token", "revoke", "a"},
	} {
		if args[0] != "init" {
			args = append(args, "--data", dir)
		}
		args = append(args, "--db", "user:password@unix("+filepath.Join(dir, "no-socket")+")/pinlog", "--db-server-name", "db.example")
		logtest.Contains(t, run(t, 2, "pinlog", append(args, "--db-ca", notPEM)...), "no certificate in PEM")
		for _, flag := range []string{"--db-ca=", "--db-server-name="} {
			logtest.Contains(t, run(t, 2, "pinlog", append(args, flag)...), "it is empty")
		}
		fromEnvironment := command("pinlog", args...)
		fromEnvironment.Env = append(fromEnvironment.Env, "PINLOG_DB_CA="+filepath.Join(dir, "missing.pem"))
		logtest.Contains(t, finish(t, 2, fromEnvironment), "db-ca", "missing.pem")
	}
}

func TestEraseSaysWhatItWaitsFor(t *testing.T) {
	fixture.Slow(t)
	dir := t.TempDir()
	log := serve(t, "pinlog", "--data", dir, "--quorum-wait", "200ms")
	logtest.Eventually(t, "the entry has a receipt", func() bool {
		return logtest.Do(t.Context(), "POST", log.URL+"/v1/entries/diary", readLine(t, dir, "write.token"), sample.DiaryEntry(sample.Key("a"), 0, "", "text")).Status == 200
	})
	db := fixture.Must(sqldb.OpenSQLite(filepath.Join(dir, "log.db")))
	reader := fixture.Must(db.Conn(t.Context()))
	fixture.Must(reader.ExecContext(t.Context(), "BEGIN; SELECT COUNT(*) FROM content"))

	erase := fixture.Must(logtest.Spawn(command("pinlog", "erase", "--data", dir, "--log", log.URL, "0")))
	t.Cleanup(erase.Kill)
	logtest.Eventually(t, "erase names the long read", func() bool { return strings.Contains(erase.String(), "a long read") || erase.Exited() })
	if erase.Exited() {
		t.Fatalf("erase has not waited:\n%s", erase.String())
	}
	fixture.OK(t, errors.Join(reader.Close(), db.Close()))
	logtest.Eventually(t, "erase ends", erase.Exited)
	logtest.Contains(t, erase.String(), "pinlog: waiting:", "The content of 0 is erased")
}
