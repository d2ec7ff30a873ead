package peers

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/transparency-dev/formats/log"
	"github.com/transparency-dev/tessera/client"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/tools/rig"
)

const (
	origin      = "example.com/log"
	witnessName = "example.com/witness"
)

var bin rig.Bin

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "peers")
	if err == nil {
		defer func() { _ = os.RemoveAll(dir) }()
		bin = rig.Bin(dir)
		err = bin.Build(context.Background())
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

// A pinlog is a log under test, with the one trust chain that is submitted to it.
type pinlog struct {
	*rig.Server
	data, policy, receipts string
	vkey                   string
	key                    note.Verifier

	chain     *sample.Chain
	chainFile string
}

// newPinlog makes the log but does not serve it, since a witness needs its key first.
func newPinlog(t *testing.T) *pinlog {
	t.Helper()
	p := &pinlog{
		data:     filepath.Join(t.TempDir(), "data"),
		receipts: t.TempDir(),
		chain:    sample.NewChain("did:soul:peer-000001", sample.Key("peer"), time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)),
	}
	p.policy = filepath.Join(p.data, "policy")
	run(t, "pinlog", "init", "--data", p.data, "--origin", origin)
	for line := range strings.Lines(string(read(t, p.policy))) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == "log" {
			p.vkey = words[1]
		}
	}
	var err error
	p.key, err = note.NewVerifier(p.vkey)
	must(t, err)
	return p
}

func (p *pinlog) serve(t *testing.T, args ...string) {
	t.Helper()
	p.Server = serve(t, "pinlog", append([]string{"--data", p.data}, args...)...)
}

// grow logs n more records, and returns a checkpoint that covers them.
func (p *pinlog) grow(t *testing.T, n int) *log.Checkpoint {
	t.Helper()
	p.chain.Grow(n)
	p.chainFile = write(t, "chain.json", string(p.chain.JSON(len(p.chain.Lines))))
	run(t, "pinlog", "submit", "--log", p.URL, "--policy", p.policy, "--receipts", p.receipts,
		"--token-file", filepath.Join(p.data, "write.token"), p.chainFile)
	checkpoint, _, _, err := client.FetchCheckpoint(t.Context(), p.fetcher(t).ReadCheckpoint, p.key, origin)
	must(t, err)
	return checkpoint
}

func (p *pinlog) fetcher(t *testing.T) *client.HTTPFetcher {
	t.Helper()
	root, err := url.Parse(p.URL)
	must(t, err)
	f, err := client.NewHTTPFetcher(root, nil)
	must(t, err)
	return f
}

// witnessPolicy writes a policy that demands one witness.
func witnessPolicy(t *testing.T, logKey, witnessKey, witnessURL string) string {
	t.Helper()
	return write(t, "policy", fmt.Sprintf("log %s\nwitness peer %s %s\nquorum peer\n", logKey, witnessKey, witnessURL))
}

// wantCosigned demands that pinlog-verify finds a tree of this size valid, and the witness's signature on it.
func wantCosigned(t *testing.T, size uint64, args ...string) {
	t.Helper()
	out := run(t, "pinlog-verify", append(args, "--json")...)
	var report struct {
		Status     string
		Checkpoint struct {
			Size      uint64
			Witnesses []string
		}
	}
	must(t, json.Unmarshal([]byte(out), &report))
	if report.Status != "valid" || report.Checkpoint.Size != size || len(report.Checkpoint.Witnesses) != 1 {
		t.Fatalf("want valid at size %d with one witness, got %s", size, out)
	}
}

// wantNoQuorum demands that pinlog-verify gives no verdict, for want of a cosignature.
func wantNoQuorum(t *testing.T, args ...string) {
	t.Helper()
	out, err := bin.Run(t.Context(), "pinlog-verify", append(args, "--json", "--no-pins")...)
	var report struct{ Status, Reason string }
	must(t, json.Unmarshal([]byte(out), &report))
	if err == nil || report.Status != "error" || !strings.Contains(report.Reason, "cosign") {
		t.Fatalf("want an error about cosignatures, got %s", out)
	}
}

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := bin.Run(t.Context(), name, args...)
	must(t, err)
	return out
}

func serve(t *testing.T, name string, args ...string) *rig.Server {
	t.Helper()
	s, err := bin.Serve(name, args...)
	must(t, err)
	stopAtEnd(t, name, s)
	return s
}

func stopAtEnd(t *testing.T, name string, s *rig.Server) {
	t.Cleanup(func() {
		if err := s.Stop(); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Logf("%s logged:\n%s", name, s.Stderr())
		}
	})
}

func eventually(t *testing.T, try func() error) {
	t.Helper()
	deadline := time.Now().Add(rig.Patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("after %s: %v", rig.Patience, err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	must(t, err)
	return b
}

// write returns the path of a new file.
func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
