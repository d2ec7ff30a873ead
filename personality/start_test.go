package personality_test

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func refusesToStart(t *testing.T, log *logtest.Log, words ...string) {
	t.Helper()
	running, err := personality.Open(t.Context(), log.Config)
	if err == nil {
		fixture.OK(t, running.Close())
		t.Fatal("it started")
	}
	logtest.Contains(t, err.Error(), words...)
}

func TestANewLog(t *testing.T) {
	a, b := logtest.Start(t), logtest.Start(t)
	if a.Running.Origin() == b.Running.Origin() {
		t.Error("two logs got one origin")
	}
	for _, name := range []string{"log.key", "log.db", "write.token", "admin.token"} {
		if mode := fixture.Must(os.Stat(a.Path(name))).Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %o", name, mode)
		}
	}
	a.Stop()
	if bytes.Contains(a.File("log.db"), []byte(a.Token)) {
		t.Error("the store holds a token")
	}
	if _, err := personality.Init(t.Context(), a.Config); err == nil {
		t.Error("Init replaced a log")
	}
	refusesToStart(t, b, "another pinlog is using")
}

// Test and production shared a key in the Izenpe CT log.
func TestAKeyAndItsStoreStayTogether(t *testing.T) {
	other := logtest.New(t, personality.Config{Origin: "example.com/log"})
	for want, damage := range map[string]func(*logtest.Log) error{
		"a key but not its log":  func(l *logtest.Log) error { return os.Remove(l.Path("log.db")) },
		"holds no log":           func(l *logtest.Log) error { return os.Truncate(l.Path("log.db"), 0) },
		"a log but not its key":  func(l *logtest.Log) error { return os.Remove(l.Path("log.key")) },
		"another key or origin":  func(l *logtest.Log) error { return os.WriteFile(l.Path("log.key"), other.File("log.key"), 0o600) },
		"origin never changes":   func(l *logtest.Log) error { l.Config.Origin = "example.com/other"; return nil },
		"does not name the key":  func(l *logtest.Log) error { return os.WriteFile(l.Path("policy"), other.Policy(), 0o600) },
		"last-signed is damaged": func(l *logtest.Log) error { return os.WriteFile(l.Path("last-signed"), []byte("x"), 0o600) },
	} {
		log := logtest.New(t, personality.Config{Origin: "example.com/log"})
		fixture.OK(t, damage(log))
		refusesToStart(t, log, want)
	}
}

func TestANewerStoreIsRefusedUntouched(t *testing.T) {
	log := logtest.New(t, personality.Config{})
	fixture.OK(t, log.Exec("INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, 1)"))
	before := log.File("log.db")
	refusesToStart(t, log, "format 999", "newer pinlog")
	if !bytes.Equal(before, log.File("log.db")) {
		t.Error("the store was changed")
	}
}

func TestTriggersKeepLeaves(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		log.Post(chain, logtest.Chain("aria", 3).Lines...).Expect(t, 200)
		for _, statement := range []string{
			"UPDATE leaves SET leaf = x'00' WHERE idx = 1", "DELETE FROM leaves WHERE idx = 2", "DELETE FROM leaves",
			"REPLACE INTO leaves VALUES (1, x'00')", "UPDATE tree_head SET size = 2", "UPDATE tree_head SET root = x'00'",
		} {
			if log.Exec(statement) == nil {
				t.Errorf("%s was allowed", statement)
			}
		}
		audit(t, log)
	})
}

// A stale backup was restored and the log forked in the Venafi CT log.
func TestARestoredStoreSignsNothing(t *testing.T) {
	log := logtest.Start(t)
	c := logtest.Chain("aria", 151)
	log.Post(chain, c.Lines[:100]...).Expect(t, 200)
	restore := log.Backup()
	log.Post(chain, c.Lines[100:150]...).Expect(t, 200)
	forward := log.Backup()
	pinned := log.Verifier(verifier.Options{Pins: t.TempDir()})
	logtest.Expect(t, pinned.Pin(t.Context()), verifier.Valid)

	restore("log.db")
	signed := log.File("last-signed")
	log.Config.Refresh = time.Millisecond
	for range 2 { // a restart must not clear it
		log.Restart()
		logtest.Contains(t, log.Post(chain, logtest.Chain("other", 1).Lines...).Expect(t, 503, "halted").Detail, "restored", "size 100", "size 150")
		log.Get("/readyz").Expect(t, 503, "halted")
		logtest.Expect(t, pinned.Pin(t.Context()), verifier.Stale, "size 100", "size 150")
	}
	logtest.Contains(t, log.Output.String(), "restored")
	if !bytes.Equal(signed, log.File("last-signed")) {
		t.Error("it signed a checkpoint")
	}
	forward("log.db")
	log.Restart().Post(chain, c.Lines[150]).Expect(t, 200)
}

func TestAStoreThatGrewAnotherWaySignsNothing(t *testing.T) {
	log := logtest.Start(t)
	empty := log.Backup()
	log.Post(chain, logtest.Chain("a", 2).Lines...).Expect(t, 200)
	first := log.Backup()
	empty()
	log.Restart().Post(chain, logtest.Chain("b", 3).Lines...).Expect(t, 200)
	first("last-signed")
	logtest.Contains(t, log.Restart().Get("/readyz").Expect(t, 503, "halted").Detail, "size 3", "size 2")
}

func TestExport(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		c := logtest.Chain("aria", 600)
		out := filepath.Join(t.TempDir(), "out")
		v := log.Verifier(verifier.Options{Log: out, Pins: t.TempDir()})
		log.Export(out)
		logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
		log.Post(chain, c.Lines[:299]...).Expect(t, 200)
		log.Export(out)
		logtest.Expect(t, v.Pin(t.Context()), verifier.Valid)

		ctx, stop := context.WithCancel(t.Context())
		sizes, done := make(chan uint64, 10), make(chan error)
		go func() {
			done <- personality.Export(ctx, log.Config, personality.ExportOptions{Out: out, Follow: time.Millisecond, Exported: func(size uint64) { sizes <- size }})
		}()
		first := <-sizes
		log.Post(chain, c.Lines[299:]...).Expect(t, 200)
		second := <-sizes
		stop()
		fixture.OK(t, <-done)
		if first != 300 || second != 602 {
			t.Errorf("it exported %d and %d", first, second)
		}
		// The pin at 300 is now linked through full tiles, as in transparency-dev/tessera#672.
		if _, err := os.Stat(filepath.Join(out, "tile/0/001.p")); err == nil {
			t.Error("partial tiles were left beside their full one")
		}
		if r := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid); r.Records != 600 || !r.PinChecked {
			t.Errorf("got %+v", r)
		}
		for _, dir := range []string{out, log.Config.Dir} {
			if personality.Export(t.Context(), logtest.Start(t).Config, personality.ExportOptions{Out: dir}) == nil {
				t.Errorf("another log was exported into %s", dir)
			}
		}
	})
}
