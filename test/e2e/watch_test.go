package e2e_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A liveSoul is a soul directory with `pinlog submit --watch` on it.
type liveSoul struct {
	*logtest.Process
	t   *testing.T
	dir string
}

func watchSoul(t *testing.T, log *logtest.Log, did string) *liveSoul {
	dir := t.TempDir()
	fixture.OK(t, os.Mkdir(filepath.Join(dir, "trust_chain"), 0o700))
	fixture.OK(t, os.WriteFile(filepath.Join(dir, "soul.json"), fmt.Appendf(nil, `{"identity":{"did":%q}}`, did), 0o600))
	p := fixture.Must(logtest.Spawn(exec.Command(filepath.Join(bin, "pinlog"),
		"submit", "--policy", log.Path("policy"), "--token-file", log.Path("write.token"), "--watch", dir)))
	t.Cleanup(p.Kill)
	return &liveSoul{p, t, dir}
}

func (s *liveSoul) write(data []byte) {
	fixture.OK(s.t, os.WriteFile(filepath.Join(s.dir, "trust_chain", "chain.json"), data, 0o600))
}

func (s *liveSoul) save(c *sample.Chain) { s.write(c.JSON(len(c.Lines))) }

func (s *liveSoul) await(words string) {
	s.t.Helper()
	logtest.Eventually(s.t, "the watch says "+words, func() bool { return strings.Contains(s.String(), words) || s.Exited() })
	logtest.Contains(s.t, s.String(), words)
}

func (s *liveSoul) exitCode(signal os.Signal) int {
	if exit, ok := errors.AsType[*exec.ExitError](s.Stop(signal)); ok {
		return exit.ExitCode()
	}
	return 0
}

func TestWatchLogsThroughHalfWrittenFilesOutagesAndPrunes(t *testing.T) {
	fixture.Slow(t)
	t.Parallel()
	log, chain := logtest.Start(t), logtest.Chain("aria", 5)
	soul := watchSoul(t, log, chain.DID)
	soul.save(chain)
	soul.await("logged 5 new records; verified under checkpoint 5")

	chain.Grow(1)
	soul.write(chain.JSON(6)[:900])
	soul.await("waiting for it to change")
	soul.save(chain)
	soul.await("logged 1 new record; verified under checkpoint 6")

	// These two are gone from the disk before the log is back.
	log.Stop()
	chain.Grow(2)
	soul.save(chain)
	soul.await("retrying")
	chain.Prune()
	chain.Grow(1)
	soul.save(chain)
	log.Restart()
	soul.await("checkpoint 10")
	r := logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Path: soul.dir}, verifier.ChainOptions{}), verifier.Valid)
	if r.UnseenCount != 0 || strings.Contains(soul.String(), "already") {
		t.Errorf("%d entries were lost, or some were sent twice:\n%s", r.UnseenCount, soul)
	}
	if code := soul.exitCode(syscall.SIGTERM); code != 0 {
		t.Errorf("the exit code is %d:\n%s", code, soul)
	}
}

func TestWatchEndsOnAFork(t *testing.T) {
	t.Parallel()
	log, chain := logtest.Start(t), logtest.Chain("aria", 3)
	other := chain.Clone()
	chain.Grow(1)
	soul := watchSoul(t, log, chain.DID)
	soul.save(chain)
	soul.await("checkpoint 4")
	other.Add("payment.send")
	soul.save(other)
	logtest.Eventually(t, "the watch ends", soul.Exited)
	logtest.Contains(t, soul.String(), "is refused: seq 3")
	if code := soul.exitCode(os.Kill); code != 1 {
		t.Errorf("the exit code is %d", code)
	}
}

func TestWatchWaitsForAStoppedLogAndOwnsUpToWhatIsUnsent(t *testing.T) {
	t.Parallel()
	log, chain := logtest.Start(t), logtest.Chain("aria", 1)
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"code":"stopped","detail":"the operator has stopped it"}`, http.StatusServiceUnavailable)
	}))
	soul := watchSoul(t, log, chain.DID)
	soul.save(chain)
	soul.await("the operator has stopped it")
	log.Handle(log.Running)
	soul.await("checkpoint 1")

	log.Stop()
	chain.Grow(1)
	soul.save(chain)
	soul.await("cannot reach")
	if code := soul.exitCode(syscall.SIGTERM); code != 2 || !strings.Contains(soul.String(), "run it again") {
		t.Errorf("the exit code is %d:\n%s", code, soul)
	}
}
