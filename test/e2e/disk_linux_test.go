package e2e_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// limitFiles makes a process's writes fail from this offset on, as if its disk were full.
func limitFiles(t *testing.T, p *logtest.Process, size uint64) {
	fixture.OK(t, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
}

// The disk filled and promised entries were lost in the Mammoth 2024h1 CT log.
func TestNoSpaceAtEachWriteOfAnAppend(t *testing.T) {
	fixture.Slow(t)
	dir := t.TempDir()
	p := serve(t, "pinlog", "--data", dir, "--quorum-wait", "100ms")
	log, token := &logtest.Server{URL: p.URL}, readLine(t, dir, "write.token")
	var receipts []verifier.Input
	post := func(n int) *logtest.Answer {
		a := logtest.Do(t.Context(), "POST", p.URL+"/v1/entries/diary", token, sample.DiaryEntry(sample.Key("a"), n, "Note", "text"))
		if a.Status == 200 {
			receipts = append(receipts, verifier.Input{Data: []byte(a.Entries[0].Receipt)})
		}
		return a
	}
	post(0).Expect(t, 200)

	// SQLite appends each page to its write-ahead log. Every turn has room for half a page more.
	refusals := 0
	for n, room := 1, uint64(0); ; n, room = n+1, room+4096 {
		limitFiles(t, p, uint64(fixture.Must(os.Stat(filepath.Join(dir, "log.db-wal"))).Size())+room)
		status := post(n).Status
		if status == 200 {
			break
		}
		if refusals++; status != 503 && status != 202 { // the second, if only the checkpoint had no room
			t.Fatalf("with room for %d bytes the answer is %d", room, status)
		}
		if room == 0 {
			log.Get("/readyz").Expect(t, 503, "store")
		}
		log.Get("/v1/entries/0/receipt").Expect(t, 200)
		limitFiles(t, p, unix.RLIM_INFINITY)
		logtest.Eventually(t, "the log has recovered", func() bool { return post(n).Status == 200 })
	}
	if t.Logf("%d appends ran out of space", refusals); refusals < 8 {
		t.Error("the limit did not reach every write")
	}
	p.Kill()
	v := fixture.Must(verifier.New(fixture.Read(t, filepath.Join(dir, "policy")),
		verifier.Options{Log: serve(t, "pinlog", "--data", dir).URL, Pins: t.TempDir()}))
	logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
	if !logtest.Expect(t, v.Receipts(t.Context(), nil, receipts...), verifier.Valid).PinChecked {
		t.Error("the receipts were not linked to the log")
	}
	run(t, 0, "pinlog", "fsck", "--data", dir)
}

// traced serves under strace. Calls are listed as they finish, and every sync is slowed, so an answer that did not wait would come first.
func traced(t *testing.T, name string, args ...string) (p *logtest.Process, stop func() []string) {
	if exec.Command("strace", "-o", os.DevNull, "true").Run() != nil {
		fixture.Skip(t, "strace is not installed, or may not trace")
	}
	trace := filepath.Join(t.TempDir(), "trace")
	p = logtest.Serve(t, exec.Command("strace", append([]string{
		"-D", "-f", "-y", "-z", "-s", "9000", "-o", trace, "-e", "trace=write,pwrite64,fsync,fdatasync",
		"-e", "inject=fsync,fdatasync:delay_enter=50000", filepath.Join(bin, name), "serve", "--listen", "127.0.0.1:0",
	}, args...)...))
	return p, func() []string {
		fixture.OK(t, p.Stop(syscall.SIGTERM))
		return strings.Split(string(fixture.Read(t, trace)), "\n")
	}
}

// syncedBefore demands a sync of the write-ahead log between the first write of a text to it and the first call that matches each of the patterns.
func syncedBefore(t *testing.T, calls []string, text string, patterns ...string) {
	t.Helper()
	find := func(calls []string, pattern string) int {
		return slices.IndexFunc(calls, regexp.MustCompile(pattern).MatchString)
	}
	written := find(calls, `pwrite64\(\d+<[^>]*db-wal>.*`+regexp.QuoteMeta(text))
	for _, pattern := range patterns {
		if after := find(calls, pattern); written < 0 || after < written || find(calls[written:after], `sync\(\d+<[^>]*db-wal>`) < 0 {
			t.Errorf("%q is written in call %d, and no sync comes between that and call %d, %s", text, written, after, pattern)
		}
	}
}

func TestTheSyncComesBeforeTheAnswer(t *testing.T) {
	t.Run("log", func(t *testing.T) {
		dir := t.TempDir()
		run(t, 0, "pinlog", "init", "--data", dir, "--origin", "example.com/log")
		p, stop := traced(t, "pinlog", "--data", dir)
		for n := range 3 { // after the first, each follows a write that needs no sync
			line := logtest.Chain(fmt.Sprint("traced", n), 1).Lines[0]
			logtest.Do(t.Context(), "POST", p.URL+"/v1/entries/trust-chain", readLine(t, dir, "write.token"), line).Expect(t, 200)
		}
		calls := stop()
		for n := range 3 {
			checkpoint := fmt.Sprintf(`example.com/log\\+n%d\\+n`, n+1)
			syncedBefore(t, calls, fmt.Sprint("did:soul:traced", n), `last-signed>.*`+checkpoint, `HTTP/1.1 200.*`+checkpoint)
		}
	})
	t.Run("witness", func(t *testing.T) {
		dir, log := t.TempDir(), forge.New("example.com/traced").FillTo(1)
		run(t, 0, "pinlog-witness", "init", "--data", dir, "--name", "example.com/witness")
		p, stop := traced(t, "pinlog-witness", "--data", dir, "--logs", save(t, "logs", log.Policy()))
		logtest.Do(t.Context(), "POST", p.URL+"/add-checkpoint", "", append([]byte("old 0\n\n"), log.Checkpoint(1)...)).Expect(t, 200)
		syncedBefore(t, stop(), log.Origin, "HTTP/1.1 200")
	})
}
