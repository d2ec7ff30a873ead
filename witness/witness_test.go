package witness_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/witness"
)

func start(t *testing.T, algorithm witness.Algorithm, logs ...*forge.Log) *logtest.Witness {
	w := logtest.NewWitness(t, "example.com/witness", algorithm)
	for _, log := range logs {
		w.Config.Logs = fmt.Appendf(w.Config.Logs, "log %s\n", log.VKey)
	}
	return w.Restart()
}

func request(t *testing.T, log *forge.Log, old, size int) string {
	body := fmt.Sprintf("old %d\n", old)
	for _, h := range fixture.Must(log.Tree().Consistency(t.Context(), uint64(old), uint64(size))) {
		body += base64.StdEncoding.EncodeToString(h) + "\n"
	}
	return body + "\n" + string(log.Checkpoint(size))
}

func add(t *testing.T, w *logtest.Server, body string) *logtest.Answer {
	return logtest.Do(t.Context(), "POST", w.URL+"/add-checkpoint", "", []byte(body))
}

func monitor(w *logtest.Witness, log *forge.Log) *logtest.Answer {
	return w.Get(fmt.Sprintf("/%x/checkpoint", sha256.Sum256([]byte(log.Origin))))
}

// A monitor that first saw an empty log stuck in sigstore/rekor-monitor#698.
func TestCosignsSeveralLogsFromEmpty(t *testing.T) {
	for _, algorithm := range []witness.Algorithm{witness.Ed25519, witness.MLDSA44} {
		logs := []*forge.Log{forge.New("example.com/a").FillTo(9), forge.New("example.com/b").FillTo(9)}
		w := start(t, algorithm, logs...)
		for _, log := range logs {
			monitor(w, log).Expect(t, 404)
			trusted := fixture.Must(policy.Parse(fmt.Appendf(nil, "log %s\nwitness w %s\nquorum w\n", log.VKey, w.VKey)))
			old := 0
			for _, size := range []int{0, 0, 1, 1, 2, 9} {
				lines := add(t, w.Restart().Server, request(t, log, old, size)).Expect(t, 200).Body
				fixture.Must(trusted.Open(append(log.Checkpoint(size), lines...)))
				if held := fixture.Must(trusted.Open(monitor(w, log).Expect(t, 200).Body)); held.Size != uint64(size) {
					t.Fatalf("it holds size %d, not %d", held.Size, size)
				}
				old = size
			}
		}
		w.Get("/healthz").Expect(t, 200)
		logtest.Contains(t, string(w.Get("/metrics").Body), `pinlog_witness_pin_size{origin="example.com/b"} 9`, `pinlog_witness_requests_total{status="200"} 1`)
	}
}

func TestEveryStatus(t *testing.T) {
	log := forge.New("example.com/log").FillTo(20)
	fork := log.Twin().Add("trust-chain", logtest.Chain("fork", 20).Lines...)
	w := start(t, witness.Ed25519, log)
	hash := base64.StdEncoding.EncodeToString(make([]byte, 32)) + "\n"
	add(t, w.Server, "old 0\n"+hash+"\n"+string(log.Checkpoint(5))).Expect(t, 422)
	add(t, w.Server, "old 0\n\n"+string(log.Sign(policy.Text(log.Origin, 0, schema.Hash{1})))).Expect(t, 422)
	if a := add(t, w.Server, request(t, log, 3, 5)).Expect(t, 409); string(a.Body) != "0\n" {
		t.Errorf("got %q", a.Body)
	}
	add(t, w.Server, request(t, log, 0, 5)).Expect(t, 200)

	good := request(t, log, 5, 9)
	for name, c := range map[string]struct {
		body   string
		status int
	}{
		"an unknown origin":       {request(t, forge.New("example.com/other"), 0, 0), 404},
		"another key":             {request(t, forge.New(log.Origin).FillTo(9), 5, 9), 403},
		"a changed size":          {strings.Replace(good, "\n9\n", "\n8\n", 1), 403},
		"nothing":                 {"", 400},
		"no old line":             {strings.TrimPrefix(good, "old 5\n"), 400},
		"a leading zero":          {strings.Replace(good, "old 5", "old 05", 1), 400},
		"a short hash":            {strings.Replace(good, "old 5\n", "old 5\nAAAA\n", 1), 400},
		"64 proof lines":          {"old 5\n" + strings.Repeat(hash, 64) + "\n" + string(log.Checkpoint(9)), 400},
		"no checkpoint":           {"old 5\n\nhello\n", 400},
		"a huge body":             {good + strings.Repeat("x", 600<<10), 400},
		"old beyond the size":     {"old 5\n\n" + string(log.Checkpoint(4)), 400},
		"a smaller old":           {request(t, log, 4, 9), 409},
		"a larger old":            {request(t, log, 6, 9), 409},
		"a rollback":              {request(t, log, 0, 3), 409},
		"63 wrong proof lines":    {"old 5\n" + strings.Repeat(hash, 63) + "\n" + string(log.Checkpoint(9)), 422},
		"no proof":                {"old 5\n\n" + string(log.Checkpoint(9)), 422},
		"a proof for no growth":   {"old 5\n" + hash + "\n" + string(log.Checkpoint(5)), 422},
		"a larger fork":           {request(t, fork, 5, 9), 422},
		"a fork of the same size": {request(t, fork, 5, 5), 422},
	} {
		a := add(t, w.Server, c.body)
		if a.Status != c.status || c.status == 409 && (string(a.Body) != "5\n" || a.Header.Get("Content-Type") != "text/x.tlog.size") {
			t.Errorf("%s: got %d %q", name, a.Status, a.Body)
		}
	}
	add(t, w.Server, good).Expect(t, 200)

	// The sound checkpoint that came with bad proofs is gone from the conflicts.
	proven := map[bool]int{}
	for _, c := range fixture.Must(witness.Conflicts(t.Context(), w.Config.Dir)) {
		proven[c.Proven]++
	}
	if proven[true] != 2 || proven[false] != 1 {
		t.Errorf("got %v", proven)
	}
}

func TestConflictsAreBounded(t *testing.T) {
	log := forge.New("example.com/log").FillTo(5)
	w := start(t, witness.Ed25519, log)
	add(t, w.Server, request(t, log, 0, 5)).Expect(t, 200)
	for i := range byte(80) {
		add(t, w.Server, "old 5\n\n"+string(log.Sign(policy.Text(log.Origin, 5+uint64(i/40), schema.Hash{i})))).Expect(t, 422)
	}
	conflicts := fixture.Must(witness.Conflicts(t.Context(), w.Config.Dir))
	if len(conflicts) != 64 || !strings.HasPrefix(conflicts[0].Checkpoint, policy.Text(log.Origin, 5, schema.Hash{})) || !conflicts[31].Proven {
		t.Errorf("%d conflicts, starting with %+v", len(conflicts), conflicts[0])
	}
}

// The two witnesses share nothing but the directory, as two processes would.
func TestRacingRequestsNeverMoveAPinBack(t *testing.T) {
	const last = 60
	log := forge.New("example.com/log").FillTo(last)
	w := start(t, witness.Ed25519, log)
	second := fixture.Must(witness.Open(t.Context(), w.Config))
	defer func() { fixture.OK(t, second.Close()) }()
	servers := []*logtest.Server{w.Server, logtest.NewServer(t)}
	servers[1].Handle(second)

	var mu sync.Mutex
	steps := map[int]int{}
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(uint64(i), 0))
			for old := 0; old < last; {
				size := min(last, old+1+random.IntN(3))
				switch a := add(t, servers[i%2], request(t, log, old, size)); a.Status {
				case 200:
					mu.Lock()
					if other, taken := steps[old]; taken {
						t.Errorf("it cosigned both %d and %d on top of %d", other, size, old)
					}
					steps[old], old = size, size
					mu.Unlock()
				case 409:
					held := fixture.Must(strconv.Atoi(strings.TrimSpace(string(a.Body))))
					if held < old {
						t.Errorf("the pin went from %d back to %d", old, held)
					}
					old = held
				default:
					t.Errorf("got %d %s", a.Status, a.Body)
					return
				}
			}
		})
	}
	wg.Wait()
	logtest.Contains(t, string(monitor(w, log).Body), fmt.Sprintf("\n%d\n", last))
}

func TestAKeyNeedsItsOwnStore(t *testing.T) {
	other := start(t, witness.Ed25519, forge.New("example.com/log"))
	other.Stop()
	for want, damage := range map[string]func(path string) error{
		"is missing": os.Remove,
		"or empty":   func(path string) error { return os.Truncate(path, 0) },
		"another key": func(path string) error {
			return os.WriteFile(path, fixture.Read(t, filepath.Join(other.Config.Dir, "witness.db")), 0o600)
		},
	} {
		w := start(t, witness.Ed25519, forge.New("example.com/log"))
		w.Stop()
		fixture.OK(t, damage(filepath.Join(w.Config.Dir, "witness.db")))
		if _, err := witness.Open(t.Context(), w.Config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if _, err := witness.Init(t.Context(), w.Config.Dir, "again", witness.Ed25519); err == nil {
			t.Error("Init gave the key a new store")
		}
	}
}

func TestAnAuditingWitnessCosignsOnlyWhatItHasReplayed(t *testing.T) {
	for name, lie := range map[string]func(*forge.Log){
		"the seal has the root": func(l *forge.Log) { l.Edit(255, func(seal *schema.Leaf) { seal.Heads[0] ^= 1 }) },
		"count, digest":         func(l *forge.Log) { l.Edit(280, func(leaf *schema.Leaf) { leaf.Count++ }) },
		"bad signature":         func(l *forge.Log) { l.Edit(280, func(leaf *schema.Leaf) { leaf.Public[len(leaf.Public)-9] ^= 1 }) },
		"expected a JSON": func(l *forge.Log) {
			l.Edit(280, func(leaf *schema.Leaf) { leaf.Public = []byte{0xa2, 1, 0x40, 2, 0x40} })
		},
	} {
		log, server := forge.New("example.com/log").FillTo(300), logtest.NewServer(t)
		lie(log)
		w := logtest.NewWitness(t, "example.com/witness", witness.Ed25519)
		w.Config.Audit, w.Config.Logs = true, []byte("log "+log.VKey+" "+server.URL)
		add(t, w.Restart().Server, request(t, log, 0, 255)).Expect(t, 503) // the log is away
		server.Handle(log)
		add(t, w.Server, request(t, log, 0, 255)).Expect(t, 200)
		for range 2 {
			logtest.Contains(t, string(add(t, w.Server, request(t, log, 255, 300)).Expect(t, 422).Body), name)
		}
		if conflicts := fixture.Must(witness.Conflicts(t.Context(), w.Config.Dir)); len(conflicts) != 1 || !conflicts[0].Proven {
			t.Errorf("got %+v", conflicts)
		}
		logtest.Contains(t, string(monitor(w, log).Body), "\n255\n")
	}
}

func TestAKeyThatHasAuditedAlwaysAudits(t *testing.T) {
	log, server := forge.New("example.com/log").FillTo(9), logtest.NewServer(t)
	server.Handle(log)
	w := logtest.NewWitness(t, "example.com/witness", witness.Ed25519)
	w.Config.Logs = fmt.Appendf(nil, "log %s %s\n", log.VKey, server.URL)
	plain := w.Config

	// Being started to audit binds nothing yet, so a mistaken flag costs no key.
	w.Config.Audit = true
	w.Restart()
	earlier := fixture.Must(witness.Open(t.Context(), plain))
	defer func() { fixture.OK(t, earlier.Close()) }()
	other := logtest.NewServer(t)
	other.Handle(earlier)
	add(t, other, request(t, log, 0, 3)).Expect(t, 200)

	add(t, w.Server, request(t, log, 3, 5)).Expect(t, 200)
	logtest.Contains(t, string(add(t, other, request(t, log, 5, 7)).Expect(t, 503).Body), "never cosigns without")
	w.Stop()
	if _, err := witness.Open(t.Context(), plain); err == nil || !strings.Contains(err.Error(), "--audit") {
		t.Fatalf("opening it without auditing gave %v", err)
	}
	add(t, w.Restart().Server, request(t, log, 5, 7)).Expect(t, 200)
}
