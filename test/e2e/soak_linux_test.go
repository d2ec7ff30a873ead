package e2e_test

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

var (
	soakKills = flag.Int("soak.kills", 24, "how often the soak kills the log")
	soakSeed  = flag.Uint64("soak.seed", 1, "the seed of the soak's schedule; the timing is the machine's")
	soakTmpfs = flag.Bool("soak.tmpfs", false, "fill a real file system, if one may be mounted")
)

// A soak is a log and three witnesses, as processes under load. The log needs two of them, and the first audits it.
type soak struct {
	t          *testing.T
	random     *rand.Rand
	dir, token string
	journal    string          // the recorder's
	front      *logtest.Server // the log's lasting address, for the witness that audits it
	tmpfs      bool
	log        *logtest.Process
	url        atomic.Value // of the running log; "" while there is none
	witnesses  [3]*soakWitness

	stopped                         atomic.Bool
	answered, refused, pending, cut atomic.Int64
	fills, witnessKills, noQuorums  int

	mu          sync.Mutex
	receipts    []verifier.Input
	sent        map[string]int // how many of them are for each kind and action
	checkpoints map[string]bool
}

// A soakWitness keeps its address behind a proxy, which drops connections while it is dead.
type soakWitness struct {
	front   *logtest.Server
	dir     string
	process *logtest.Process
}

func TestSoak(t *testing.T) {
	fixture.Slow(t)
	s, began := newSoak(t), time.Now()
	var writers sync.WaitGroup
	stop := func() {
		s.stopped.Store(true)
		writers.Wait()
	}
	defer stop()
	for i, load := range soakLoads {
		w := &soakWriter{soak: s, random: rand.New(rand.NewPCG(*soakSeed, uint64(1+i)))}
		writers.Go(func() { load(w) })
	}
	writers.Go(s.read)

	for kill := 0; kill < *soakKills && !t.Failed(); kill++ {
		if kill%8 == 7 { // while it starts
			s.log = fixture.Must(logtest.Spawn(command("pinlog", "serve", "--data", s.dir, "--listen", "127.0.0.1:0")))
			time.Sleep(time.Duration(s.random.IntN(40_000)) * time.Microsecond)
			s.end(os.Kill)
			continue
		}
		s.start()
		s.await("the log gives receipts", &s.answered, 1+s.random.Int64N(6))
		switch kill % 24 {
		case 3:
			s.fillDisk()
		case 9, 17:
			s.dropWitnesses(1)
		case 13:
			s.dropWitnesses(2)
		case 21: // a clean stop writes the look-up tables, so later starts find some
			s.end(syscall.SIGTERM)
			s.start()
		}
		time.Sleep(time.Duration(s.random.IntN(3000)) * time.Microsecond)
		s.end(os.Kill)
	}
	s.start()
	logtest.Eventually(t, "every kind and action has a receipt", func() bool { return t.Failed() || s.hasSentAll() })
	stop()
	size := s.judge()
	t.Logf("seed %d, %s: %d kills of the log, %d of a witness, %d losses of the quorum, %d full disks (tmpfs: %t), %d requests cut off",
		*soakSeed, time.Since(began).Round(time.Second), *soakKills, s.witnessKills, s.noQuorums, s.fills, s.tmpfs, s.cut.Load())
	t.Logf("%d receipts and %d checkpoints hold in a log of %d leaves; %d answers were 503 for the store, and %d were 202",
		len(s.receipts), len(s.checkpoints), size, s.refused.Load(), s.pending.Load())
	t.Logf("the receipts were for %v", s.sent)
}

func newSoak(t *testing.T) *soak {
	s := &soak{t: t, random: rand.New(rand.NewPCG(*soakSeed, 0)), dir: t.TempDir(), sent: map[string]int{}, checkpoints: map[string]bool{}}
	s.front, s.journal = logtest.NewServer(t), filepath.Join(t.TempDir(), "journal")
	s.url.Store("")
	if s.tmpfs = *soakTmpfs && unix.Mount("tmpfs", s.dir, "tmpfs", 0, "size=192m") == nil; s.tmpfs {
		t.Cleanup(func() { fixture.OK(t, unix.Unmount(s.dir, unix.MNT_DETACH)) })
	}
	list := ""
	for i := range s.witnesses {
		w := &soakWitness{front: logtest.NewServer(t), dir: t.TempDir()}
		run(t, 0, "pinlog-witness", "init", "--data", w.dir, "--name", fmt.Sprint("example.com/w", i))
		list += fmt.Sprintf("witness w%d %s %s\n", i, readLine(t, w.dir, "vkey"), w.front.URL)
		s.witnesses[i] = w
	}
	run(t, 0, "pinlog", "init", "--data", s.dir, "--url", s.front.URL, "--witnesses", save(t, "witnesses", []byte(list+"group two 2 w0 w1 w2\nquorum two\n")))
	s.token = readLine(t, s.dir, "write.token")
	for _, w := range s.witnesses {
		s.startWitness(w)
	}
	return s
}

func (s *soak) startWitness(w *soakWitness) {
	w.process = serve(s.t, "pinlog-witness", "--data", w.dir, "--logs", filepath.Join(s.dir, "policy"), fmt.Sprint("--audit=", w == s.witnesses[0]))
	w.front.Handle(forwardTo(w.process))
}

func forwardTo(p *logtest.Process) http.Handler {
	proxy := httputil.NewSingleHostReverseProxy(fixture.Must(url.Parse(p.URL)))
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) }
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	return proxy
}

func (s *soak) start() {
	s.log = serve(s.t, "pinlog", "--data", s.dir, "--quorum-wait", "300ms")
	s.url.Store(s.log.URL)
	s.front.Handle(forwardTo(s.log))
}

func (s *soak) end(signal os.Signal) {
	if s.log.Exited() {
		s.t.Fatalf("the log ended by itself:\n%s", s.log.String())
	}
	if signal != os.Kill {
		remote.DefaultClient.CloseIdleConnections()
	}
	err := s.log.Stop(signal)
	if s.url.Store(""); err != nil && signal != os.Kill || strings.Contains(s.log.String(), "ALARM") {
		s.t.Fatalf("%v\n%s", err, s.log.String())
	}
}

func (s *soak) await(what string, counter *atomic.Int64, more int64) {
	want := counter.Load() + more
	logtest.Eventually(s.t, what, func() bool { return counter.Load() >= want || s.t.Failed() || s.log.Exited() })
}

// fillDisk leaves a little room, so that it runs out at another write each time.
func (s *soak) fillDisk() {
	room, filler := s.random.Uint64N(64<<10), filepath.Join(s.dir, "filler")
	free := func() { limitFiles(s.t, s.log, unix.RLIM_INFINITY) }
	if s.tmpfs {
		f := fixture.Must(os.Create(filler))
		var size int64
		for step := int64(128 << 20); step >= 4096; step /= 2 {
			for unix.Fallocate(int(f.Fd()), 0, size, step) == nil {
				size += step
			}
		}
		fixture.OK(s.t, errors.Join(f.Truncate(size-int64(room)), f.Close()))
		free = func() { fixture.OK(s.t, os.Remove(filler)) }
	} else {
		limitFiles(s.t, s.log, room)
	}
	// Where the commit fits and its checkpoint does not, the answer is 202.
	before := s.refused.Load() + s.pending.Load()
	logtest.Eventually(s.t, "the disk is full", func() bool { return s.refused.Load()+s.pending.Load() >= before+4 })
	if s.fills++; s.fills%2 == 0 { // it dies full
		s.url.Store("")
		s.log.Kill()
		if s.tmpfs {
			free()
		}
		s.start()
	} else {
		free()
	}
	s.await("the log has room again", &s.answered, 4)
}

func (s *soak) dropWitnesses(n int) {
	dropped := s.random.Perm(len(s.witnesses))[:n]
	for _, i := range dropped {
		s.witnesses[i].process.Kill()
		if out := s.witnesses[i].process.String(); strings.Contains(out, "starts from the beginning") {
			s.t.Errorf("a kill has damaged a witness's saved replay:\n%s", out)
		}
		s.witnesses[i].front.Handle(nil)
		s.witnessKills++
	}
	if n == 1 {
		s.await("two witnesses are enough", &s.answered, 6)
	} else {
		s.await("receipts are held back", &s.pending, 1)
		s.noQuorums++
	}
	for _, i := range dropped {
		s.startWitness(s.witnesses[i])
	}
	s.await("the witnesses are back", &s.answered, 4)
}

// read collects checkpoints as the log and its witnesses show them, with a receipt or without.
func (s *soak) read() {
	origin := fixture.Must(policy.Parse(fixture.Read(s.t, filepath.Join(s.dir, "policy")))).Origins()[0]
	for n := 0; !s.stopped.Load(); n++ {
		time.Sleep(10 * time.Millisecond)
		location := s.witnesses[n%len(s.witnesses)].front.URL + witnessPath(origin)
		if base := s.url.Load().(string); base != "" && n%2 == 0 {
			location = base + "/checkpoint"
		}
		if a := logtest.Do(s.t.Context(), http.MethodGet, location, "", nil); a.Status == http.StatusOK {
			s.checkpoints[string(a.Body)] = true
		}
	}
}

// judge sets all that was ever handed out against the log as it is now, and returns its size.
func (s *soak) judge() uint64 {
	t, ctx := s.t, s.t.Context()
	text := fixture.Read(t, filepath.Join(s.dir, "policy"))
	trusted, source := fixture.Must(policy.Parse(text)), fixture.Must(remote.OpenURL(s.log.URL, nil))
	var final *policy.Checkpoint
	logtest.Eventually(t, "all that is durable is published", func() bool {
		final = fixture.Must(trusted.Open(fixture.Must(source.Checkpoint(ctx))))
		return logtest.Do(ctx, http.MethodGet, fmt.Sprint(s.log.URL, "/v1/entries/", final.Size), "", nil).Status == http.StatusNotFound
	})
	v := fixture.Must(verifier.New(text, verifier.Options{Log: s.log.URL}))
	logtest.Expect(t, v.Audit(ctx, verifier.AuditOptions{}), verifier.Valid)
	logtest.Expect(t, v.Receipts(ctx, nil, s.receipts...), verifier.Valid)
	s.judgeJournal(text)
	for _, receipt := range s.receipts {
		s.checkpoints[string(fixture.Must(proof.ParseReceipt(receipt.Data)).Checkpoint)] = true
	}
	tree := fixture.Must(tiles.Open(ctx, source, final.Size, final.Root, 1024))
	for note := range s.checkpoints {
		c := fixture.Must(trusted.OpenLog([]byte(note)))
		if root, err := tree.RootAt(ctx, c.Size); err != nil || root != c.Root {
			t.Fatalf("the final log does not extend this checkpoint (%v):\n%s", err, note)
		}
	}
	s.end(syscall.SIGTERM)
	run(t, 0, "pinlog", "fsck", "--data", s.dir)
	for _, w := range s.witnesses {
		if out := string(w.front.Get("/metrics").Body); strings.Count(out, `proven_conflicts{origin="`+final.Origin+`"} 0`) != 2 {
			t.Errorf("a witness holds a conflict:\n%s", out)
		}
	}
	return final.Size
}
