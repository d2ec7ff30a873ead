package e2e_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// format1Release is the last commit that knows only leaf format 1.
const format1Release = "8be2239"

// buildRelease returns a directory with that release's commands.
func buildRelease(t *testing.T) string {
	sources, commands := t.TempDir(), t.TempDir()
	archive := filepath.Join(t.TempDir(), "release.tar")
	if out, err := exec.Command("git", "-C", fixture.Root(), "archive", "--output", archive, format1Release).CombinedOutput(); err != nil {
		t.Skipf("these sources lack the history that has the release: %v: %s", err, out)
	}
	runIn(t, sources, nil, "tar", "-xf", archive)
	runIn(t, sources, append(os.Environ(), "CGO_ENABLED=0"), "go", "build", "-buildvcs=false", "-o", commands, "./cmd/pinlog", "./cmd/pinlog-verify")
	return commands
}

func TestTheReleasedVerifierAuditsUntilALeafOfFormat2(t *testing.T) {
	fixture.Slow(t)
	release, data, address := buildRelease(t), filepath.Join(t.TempDir(), "log"), logtest.FreeAddress()
	released := func(code int, name string, args ...string) string {
		t.Helper()
		cmd := exec.Command(filepath.Join(release, name), args...)
		cmd.Env = []string{"HOME=" + release}
		return finish(t, code, cmd)
	}
	policy, admin := filepath.Join(data, "policy"), filepath.Join(data, "admin.token")
	verify := func(code int, args ...string) string {
		t.Helper()
		return released(code, "pinlog-verify", append(args, "--policy", policy)...)
	}
	receipts := t.TempDir()
	submit := func(code int, records ...[]byte) string {
		t.Helper()
		return run(t, code, "pinlog", "submit", "--policy", policy, "--token-file", admin, "--receipts", receipts, save(t, "input", sample.Lines(records...)))
	}
	released(0, "pinlog", "init", "--data", data, "--url", "http://"+address)
	log := logtest.Serve(t, command("pinlog", "serve", "--data", data, "--listen", address))

	// All of these are new to the commands, and none is new to the rules.
	key := sample.Key("a")
	row := func(seq int, actor string) sample.LedgerEntry {
		return sample.LedgerEntry{Tenant: "acme", Subject: "00000000-0000-4000-8000-000000000001", Seq: seq, Actor: actor}
	}
	decimal := row(1, "ada")
	decimal.Content = `{"net":10.50}`
	ledger := [][]byte{decimal.Sign(key), row(2, "ada").Sign(nil), row(3, "ada").Sign(key)}
	plain, stepped := logtest.Chain("plain", 2), logtest.Chain("stepped", 1)
	submit(0, plain.Lines...)
	submit(0, ledger[0])
	submit(0, sample.DiaryEntry(key, 0, "", "text"))
	stepped.Time = stepped.Time.Add(-time.Hour)
	stepped.Grow(1)
	logtest.Contains(t, submit(1, stepped.Lines...), "pinlog upgrade")
	logtest.Contains(t, submit(1, ledger...), "pinlog upgrade")
	verify(0, "audit", "--token-file", admin)

	logtest.Contains(t, run(t, 0, "pinlog", "upgrade", "--data", data), "may now write")
	submit(0, plain.Grow(1)...)
	verify(0, "audit", "--token-file", admin)

	const newer = "use a newer pinlog-verify"
	submit(0, stepped.Lines...)
	submit(0, ledger...)
	plainFile, ledgerFile := save(t, "plain", plain.JSON(3)), save(t, "ledger", sample.Lines(ledger...))
	logtest.Contains(t, verify(2, "audit"), newer)
	logtest.Contains(t, verify(2, "receipt", filepath.Join(receipts, "6.tlog-proof")), newer)
	logtest.Contains(t, verify(2, "chain", plainFile), newer)

	// Once those leaves are behind a seal, only the history with the operator's endorsement needs the newer verifier.
	submit(0, logtest.Chain("filler", 256).Lines...)
	verify(0, "chain", plainFile)
	logtest.Contains(t, verify(2, "chain", ledgerFile), newer)
	run(t, 0, "pinlog-verify", "audit", "--policy", policy, "--no-pins", "--token-file", admin)

	fixture.OK(t, log.Stop(syscall.SIGTERM))
	logtest.Contains(t, released(2, "pinlog", "serve", "--data", data, "--listen", address), "use a newer pinlog")
}
