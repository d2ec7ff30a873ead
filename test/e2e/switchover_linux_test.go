package e2e_test

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"example.com/pinlog/internal/remote"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

var soakSwitches = flag.Int("soak.switches", 3, "how often the soak of two replicas switches the database over")

// A switchSoak is two replicas and a witness as processes under load, on a primary and its standby.
type switchSoak struct {
	t               *testing.T
	pair            *logtest.Pair
	name            *logtest.Name
	dsn, dir, token string
	replicas        [2]*logtest.Process

	stopped          atomic.Bool
	answered         [2]atomic.Int64 // writes that got their receipts, by replica
	refused, pending atomic.Int64

	mu       sync.Mutex
	receipts []verifier.Input
	indexes  map[string]uint64 // of each record that has a receipt, by id
}

func TestSwitchOverSoak(t *testing.T) {
	s, began := newSwitchSoak(t), time.Now()
	var writers sync.WaitGroup
	stop := func() {
		s.stopped.Store(true)
		writers.Wait()
	}
	defer stop()
	for i := range 4 {
		writers.Go(func() { s.write(i) })
	}

	var outages []time.Duration
	s.awaitService(20)
	for n := 0; n < *soakSwitches && !t.Failed(); n++ {
		if n%3 == 1 { // Whatever is under way on the old primary gets no answer.
			s.name.Silence()
			s.killConnections()
		}
		s.pair.SwitchOver(s.name)
		moved := time.Now()
		if n%3 == 2 { // The old primary keeps up, so nothing that is read from it looks stale.
			s.pair.Replicate()
		}
		s.awaitService(3) // Some answers may be to commits on the old primary.
		outages = append(outages, time.Since(moved))
		s.awaitService(50)
		if n%3 != 2 {
			s.pair.Replicate()
		}
	}
	stop()
	s.judge()
	slices.Sort(outages)
	t.Logf("%s: %d switch-overs; both replicas were ready and gave receipts again after a median of %s, and at most %s",
		time.Since(began).Round(time.Second), len(outages), outages[len(outages)/2].Round(time.Millisecond), slices.Max(outages).Round(time.Millisecond))
	t.Logf("%d receipts hold for %d records; %d answers were 503 for the store, and %d were 202",
		len(s.receipts), len(s.indexes), s.refused.Load(), s.pending.Load())
}

func newSwitchSoak(t *testing.T) *switchSoak {
	s := &switchSoak{t: t, pair: logtest.NewPair(t), dir: t.TempDir(), indexes: map[string]uint64{}}
	s.name, s.dsn = s.pair.NewDatabase()
	witnessDir, witnessAddress, twin := t.TempDir(), logtest.FreeAddress(), t.TempDir()
	run(t, 0, "pinlog-witness", "init", "--data", witnessDir, "--name", "example.com/w")
	witnesses := fmt.Appendf(nil, "witness w %s http://%s\nquorum w\n", readLine(t, witnessDir, "vkey"), witnessAddress)
	run(t, 0, "pinlog", "init", "--data", s.dir, "--db", s.dsn, "--witnesses", save(t, "witnesses", witnesses))
	serve(t, "pinlog-witness", "--data", witnessDir, "--logs", filepath.Join(s.dir, "policy"), "--listen", witnessAddress)
	s.token = readLine(t, s.dir, "write.token")
	fixture.OK(t, os.CopyFS(twin, os.DirFS(s.dir)))
	for i, dir := range []string{s.dir, twin} {
		s.replicas[i] = serve(t, "pinlog", "--data", dir, "--db", s.dsn, "--quorum-wait", "5s")
	}
	return s
}

// killConnections ends the log's sessions on the primary, whose locks would keep it from being demoted.
func (s *switchSoak) killConnections() {
	fixture.OK(s.t, s.pair.Primary.Exec("", "KILL CONNECTION USER owner"))
}

// awaitService waits until each replica has answered some more writes with receipts, and is ready.
func (s *switchSoak) awaitService(more int64) {
	want := [2]int64{s.answered[0].Load() + more, s.answered[1].Load() + more}
	for i, replica := range s.replicas {
		logtest.Eventually(s.t, "each replica gives receipts, and is ready", func() bool {
			return s.t.Failed() || s.answered[i].Load() >= want[i] && (&logtest.Server{URL: replica.URL}).Get("/readyz").Status == http.StatusOK
		})
	}
}

// write sends each record to both replicas, so that every record is also a retry.
func (s *switchSoak) write(writer int) {
	name := fmt.Sprint("writer", writer)
	chain := logtest.Chain(name, 0)
	for n := 0; n < 1_000_000 && !s.stopped.Load(); n++ {
		// Only the rule state shows that a diary entry is logged already. For a chain's entry, the head does.
		kind, body := "diary", sample.DiaryEntry(sample.Key(name), n, "Note", fmt.Sprint("number ", n))
		if writer%2 == 1 {
			kind, body = "trust-chain", sample.Lines(chain.Grow(1+n%3)...)
			chain.Lines = nil
		}
		for i := range s.replicas {
			for !s.send((n+i)%len(s.replicas), kind, body) && !s.t.Failed() {
				time.Sleep(20 * time.Millisecond)
			}
		}
	}
}

// send reports whether the records got their receipts.
func (s *switchSoak) send(replica int, kind string, body []byte) bool {
	switch a := logtest.Do(s.t.Context(), http.MethodPost, s.replicas[replica].URL+"/v1/entries/"+kind, s.token, body); {
	case a.Status == http.StatusOK:
		s.keep(a)
		s.answered[replica].Add(1)
		return true
	case a.Status == http.StatusAccepted:
		s.pending.Add(1)
	case a.Code == "store":
		s.refused.Add(1)
	case a.Code != "starting":
		s.t.Errorf("got %d %s: %s", a.Status, a.Code, a.Detail)
		s.stopped.Store(true)
	}
	return false
}

func (s *switchSoak) keep(a *logtest.Answer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range a.Entries {
		if first, ok := s.indexes[e.ID.String()]; ok && first != e.Index {
			s.t.Errorf("the record %s has the leaves %d and %d", e.ID, first, e.Index)
		}
		s.indexes[e.ID.String()] = e.Index
		s.receipts = append(s.receipts, verifier.Input{Data: []byte(e.Receipt)})
	}
}

// judge sets every receipt against the log as each replica shows it, and checks both servers' stores.
func (s *switchSoak) judge() {
	t, policy := s.t, filepath.Join(s.dir, "policy")
	for _, replica := range s.replicas {
		logtest.Contains(t, run(t, 0, "pinlog-verify", "audit", "--policy", policy, "--pins", t.TempDir(), "--log", replica.URL),
			fmt.Sprintf(" %d records", len(s.indexes)))
	}
	v := fixture.Must(verifier.New(fixture.Read(t, policy), verifier.Options{Log: s.replicas[0].URL, Pins: t.TempDir()}))
	logtest.Expect(t, v.Pin(t.Context()), verifier.Valid)
	if !logtest.Expect(t, v.Receipts(t.Context(), nil, s.receipts...), verifier.Valid).PinChecked {
		t.Error("the receipts were not linked to the log")
	}
	remote.DefaultClient.CloseIdleConnections()
	for _, replica := range s.replicas {
		if err := replica.Stop(syscall.SIGTERM); err != nil || strings.Contains(replica.String(), "ALARM") {
			t.Errorf("%v\n%s", err, replica.String())
		}
	}
	s.pair.CatchUp()
	for _, server := range []*logtest.MariaDB{s.pair.Primary, s.pair.Standby} {
		run(t, 0, "pinlog", "fsck", "--data", s.dir, "--db", strings.Replace(s.dsn, s.name.Address, server.Address, 1))
	}
}
