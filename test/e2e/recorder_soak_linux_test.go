package e2e_test

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/internal/capture/timeline"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

var recorderKills = flag.Int64("recorder.kills", 1000, "how many recorders the recorders' soak kills")

const (
	soakRecorders = 64
	soakRestarts  = 5
)

// A recorderSoak is many hooks with one journal, and a log that keeps its address behind a proxy.
type recorderSoak struct {
	t         *testing.T
	data, dir string
	front     *logtest.Server
	log       *logtest.Process

	kills   atomic.Int64
	allowed atomic.Int64 // the kills at which the recorders pause, so that a slow check cannot let the journal outgrow it
	typical atomic.Int64 // how long the latest hook that was not killed took
	stopped atomic.Bool

	mu sync.Mutex
	// answered is the number of entries for which the log has given a receipt.
	answered uint64
	// ran has, for each call that a hook let through, what answered was at that moment.
	ran map[string]uint64
}

func TestRecordersThatAreKilledLoseNothing(t *testing.T) {
	fixture.Slow(t)
	s := &recorderSoak{t: t, data: t.TempDir(), dir: filepath.Join(t.TempDir(), "journal"), front: logtest.NewServer(t), ran: map[string]uint64{}}
	s.startLog()
	auditor := fixture.Must(verifier.New(fixture.Read(t, filepath.Join(s.data, "policy")), verifier.Options{Log: s.front.URL, Strict: true}))
	check := func() *verifier.Report {
		return auditor.Chain(t.Context(), verifier.Input{Path: s.dir}, verifier.ChainOptions{})
	}
	var recorders sync.WaitGroup
	stop := func() {
		s.stopped.Store(true)
		recorders.Wait()
	}
	defer stop()
	for worker := range soakRecorders {
		recorders.Go(func() {
			for n := 0; !s.stopped.Load(); n++ {
				if s.kills.Load() < s.allowed.Load() {
					s.call(fmt.Sprint(worker, "-", n))
				} else {
					time.Sleep(10 * time.Millisecond)
				}
			}
		})
	}
	for round := range int64(soakRestarts) {
		due := (round + 1) * *recorderKills / soakRestarts
		s.allowed.Store(due + *recorderKills/soakRestarts/2)
		logtest.Eventually(t, "more recorders are killed", func() bool { return s.kills.Load() >= due })
		s.log.Kill()
		s.startLog()
		if r := check(); r.Status.ExitCode() == 1 {
			t.Fatalf("while it is written, the journal is %s: %s", r.Status, r.Reason)
		}
	}
	stop()

	finish(t, 0, recorder("", []string{"flush"}, recording(s.dir, s.data, s.front.URL)))
	logtest.Expect(t, check(), verifier.Valid)
	seqs := map[string]uint64{}
	for _, a := range fixture.Must(timeline.Read(s.dir)) {
		id, _ := jsonin.Member(a.Data, "tool_use_id").Text()
		seqs[id] = a.Seq
	}
	for id, answered := range s.ran {
		if seq, ok := seqs[id]; !ok || seq >= answered {
			t.Errorf("the call %s ran when the log had answered for %d entries; in the journal: %t, at seq %d", id, answered, ok, seq)
		}
	}
	if len(s.ran) == 0 {
		t.Error("no call ran")
	}
	t.Logf("%d kills, %d calls that ran, %d calls in the journal", s.kills.Load(), len(s.ran), len(seqs))
}

// startLog starts the log, and has the proxy note how far it has given receipts.
func (s *recorderSoak) startLog() {
	s.log = serve(s.t, "pinlog", "--data", s.data)
	url := s.log.URL
	s.front.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		answer := logtest.Do(r.Context(), r.Method, url+r.URL.RequestURI(), readLine(s.t, s.data, "write.token"), body)
		if answer.Status == 0 {
			answer.Status = http.StatusBadGateway
		}
		lines := bytes.Split(bytes.TrimSpace(body), []byte("\n"))
		if seq, ok := jsonin.Member(lines[len(lines)-1], "seq").Uint(); ok && answer.Status == http.StatusOK {
			s.mu.Lock()
			s.answered = max(s.answered, seq+1)
			s.mu.Unlock()
		}
		w.WriteHeader(answer.Status)
		_, _ = w.Write(answer.Body)
	}))
}

// call runs one hook, and sets out to kill it at a random moment of its life two times in three.
func (s *recorderSoak) call(id string) {
	start := time.Now()
	cmd := recorder(toolEvent(id), requiringHook, recording(s.dir, s.data, s.front.URL))
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	if err := cmd.Start(); err != nil {
		s.t.Error(err)
		return
	}
	if typical := time.Duration(s.typical.Load()); typical > 0 && rand.N(3) > 0 {
		defer time.AfterFunc(rand.N(typical), func() { _ = cmd.Process.Kill() }).Stop()
	}
	switch err := cmd.Wait(); cmd.ProcessState.ExitCode() {
	case -1:
		s.kills.Add(1)
	case 0:
		s.typical.Store(int64(time.Since(start)))
		s.mu.Lock()
		defer s.mu.Unlock()
		s.ran[id] = s.answered
	default:
		s.t.Errorf("the call %s ends with %v: %s", id, err, &stderr)
	}
}
