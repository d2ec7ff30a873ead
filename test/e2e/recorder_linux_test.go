package e2e_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// SIGABRT and SIGSEGV make Go's runtime crash as a panic does.
func TestASignalOrACrashBlocksOnlyIfReceiptsAreRequired(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGABRT, syscall.SIGSEGV} {
		for _, args := range [][]string{{"hook"}, requiringHook} {
			t.Run(signal.String()+" "+strings.Join(args, " "), func(t *testing.T) {
				t.Parallel()
				log, dir := logtest.Start(t), filepath.Join(t.TempDir(), "journal")
				asked := make(chan struct{})
				note := sync.OnceFunc(func() { close(asked) })
				log.Handle(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
					note()
					<-r.Context().Done()
				}))
				cmd := recorder(toolEvent("1"), args, recording(dir, log.Config.Dir, log.URL))
				var stdout, stderr bytes.Buffer
				cmd.Stdout, cmd.Stderr = &stdout, &stderr
				fixture.OK(t, cmd.Start())
				<-asked
				fixture.OK(t, cmd.Process.Signal(signal))
				err := cmd.Wait()
				required := slices.Equal(args, requiringHook)
				if blocked := cmd.ProcessState.ExitCode() == 2; blocked != required || stdout.Len() > 0 {
					t.Fatalf("the hook ends with %v, and prints %q\n%.2000s", err, &stdout, &stderr)
				}
				if signal != syscall.SIGABRT && signal != syscall.SIGSEGV {
					logtest.Contains(t, string(fixture.Read(t, filepath.Join(dir, "payloads.jsonl"))), "PreToolUse")
				}
			})
		}
	}
}

func TestASignalEndsARecorderWhoseInputHasNoEnd(t *testing.T) {
	fixture.Slow(t)
	log := logtest.Start(t)
	for _, args := range [][]string{requiringHook, {"add", "--action", "a"}} {
		cmd := command("pinlog-record", slices.Concat(args, recording(filepath.Join(t.TempDir(), "journal"), log.Config.Dir, log.URL))...)
		input := fixture.Must(cmd.StdinPipe())
		fixture.OK(t, cmd.Start())
		fixture.Must(input.Write(make([]byte, 1<<20))) // That is more than a pipe holds, so the command is reading by now.
		fixture.OK(t, cmd.Process.Signal(syscall.SIGTERM))
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 2 {
			t.Errorf("%s ends with %v", args, err)
		}
	}
}

func TestTheProxyPassesASignalOn(t *testing.T) {
	log, dir := logtest.Start(t), filepath.Join(t.TempDir(), "journal")
	cmd := command("pinlog-record", slices.Concat([]string{"proxy"}, recording(dir, log.Config.Dir, log.URL), []string{"--", fixture.Must(exec.LookPath("cat"))})...)
	input, output := fixture.Must(cmd.StdinPipe()), fixture.Must(cmd.StdoutPipe())
	fixture.OK(t, cmd.Start())
	fixture.Must(io.WriteString(input, `{"id":1,"method":"tools/call","params":{}}`+"\n"))
	fixture.Must(bufio.NewReader(output).ReadString('\n'))
	fixture.OK(t, cmd.Process.Signal(syscall.SIGTERM))
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 128+int(syscall.SIGTERM) {
		t.Errorf("the proxy ends with %v", err)
	}
	logtest.Contains(t, string(logtest.ExpectActions(t, dir, "tool.call tool.error")[1].Data), "terminated")
	log.ExpectJournal(t, dir, verifier.Valid)
}

// Another language's recorder has only docs/formats.md to go by, which says that the lock is flock's.
func TestARecorderWaitsForAnotherProgramsLock(t *testing.T) {
	log, dir := logtest.Start(t), t.TempDir()
	lock := fixture.Must(syscall.Open(filepath.Join(dir, "lock"), syscall.O_CREAT|syscall.O_RDWR|syscall.O_CLOEXEC, 0o600))
	fixture.OK(t, syscall.Flock(lock, syscall.LOCK_EX))
	p := fixture.Must(logtest.Spawn(recorder(toolEvent("1"), requiringHook, recording(dir, log.Config.Dir, log.URL), []string{"--key", filepath.Join(t.TempDir(), "key")})))
	defer p.Kill()
	fixture.OK(t, p.Await(func() error { return holdsOpen(p.PID(), filepath.Join(dir, "lock")) }))
	if files := fixture.Must(filepath.Glob(filepath.Join(dir, "*.jsonl"))); len(files) > 0 {
		t.Errorf("the recorder has made %s without the lock", files)
	}
	fixture.OK(t, syscall.Close(lock))
	logtest.Eventually(t, "the hook ends", p.Exited)
	log.ExpectJournal(t, dir, verifier.Valid)
}

// holdsOpen returns an error unless a process has a file open.
func holdsOpen(pid int, path string) error {
	for _, descriptor := range fixture.Must(filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))) {
		if target, _ := os.Readlink(descriptor); target == path {
			return nil
		}
	}
	return fmt.Errorf("%s is not open", path)
}

func TestAHookThatIsStuckEndsItself(t *testing.T) {
	fixture.Slow(t)
	t.Parallel()
	cmd := command("pinlog-record", "hook", "--require-receipt", "--wait", "1ms")
	fixture.Must(cmd.StdinPipe())
	logtest.Contains(t, finish(t, 2, cmd), "was not recorded within")
}
