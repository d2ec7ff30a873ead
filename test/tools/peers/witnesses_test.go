package peers

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/transparency-dev/formats/log"
	cosig "github.com/transparency-dev/formats/note"
	"github.com/transparency-dev/witness/persistence/inmemory"
	"github.com/transparency-dev/witness/witness"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/sample"
)

func TestLitewitnessCosignsPinlog(t *testing.T) {
	must(t, bin.BuildPeers(t.Context(), "filippo.io/torchwood/cmd/litewitness", "filippo.io/torchwood/cmd/witnessctl"))
	p := newPinlog(t)
	db := filepath.Join(t.TempDir(), "witness.db")
	run(t, "witnessctl", "add-log", "-db", db, "-origin", origin)
	run(t, "witnessctl", "add-key", "-db", db, "-origin", origin, "-key", p.vkey)

	socket, fingerprint := serveAgent(t)
	address := freeAddress(t)
	s, err := bin.Start("litewitness", "-name", witnessName, "-db", db, "-ssh-agent", socket, "-key", fingerprint, "-listen", address)
	must(t, err)
	stopAtEnd(t, "litewitness", s)
	// It logs this just before it binds; the log's own retries cover the gap.
	vkey, err := s.Await(regexp.MustCompile(`(?s)vkey="?([^"\s]+).*msg=listening`))
	must(t, err)

	testCosigning(t, p, vkey, "http://"+address)
}

// This uses the library, because that module's omniwitness command always loads a list of outside logs.
func TestTransparencyDevWitnessCosignsPinlog(t *testing.T) {
	p := newPinlog(t)
	skey, vkey := newCosigningKey(t)
	signer, err := cosig.NewSignerForCosignatureV1(skey)
	must(t, err)
	w, err := witness.New(t.Context(), witness.Opts{
		Persistence: inmemory.New(),
		Signers:     []note.Signer{signer},
		VerifierForLog: func(_ context.Context, name string) (note.Verifier, bool, error) {
			return p.key, name == origin, nil
		},
	})
	must(t, err)
	routes := http.NewServeMux()
	routes.HandleFunc("POST /prefix/add-checkpoint", witness.NewHTTPHandler(w).AddCheckpoint)
	s := httptest.NewServer(routes)
	t.Cleanup(s.Close)

	testCosigning(t, p, vkey, s.URL+"/prefix")
}

// testCosigning takes an empty log through growth and a restart, under a witness that knows its key.
func testCosigning(t *testing.T, p *pinlog, vkey, witnessURL string) {
	t.Helper()
	key, err := cosig.NewVerifierForCosignatureV1(vkey)
	must(t, err)
	published := func(size uint64) {
		t.Helper()
		eventually(t, func() error {
			signed, err := p.fetcher(t).ReadCheckpoint(t.Context())
			if err != nil {
				return err
			}
			c, _, n, err := log.ParseCheckpoint(signed, origin, p.key, key)
			if err == nil && (c.Size != size || len(n.Sigs) != 2) {
				err = fmt.Errorf("want size %d, signed by the log and the witness, got\n%s", size, signed)
			}
			return err
		})
	}
	policy, pins := witnessPolicy(t, p.vkey, vkey, witnessURL), t.TempDir()
	grow := func(n int) uint64 {
		t.Helper()
		size := p.grow(t, n).Size
		published(size)
		wantCosigned(t, size, "chain", "--policy", policy, "--pins", pins, "--log", p.URL, p.chainFile)
		return size
	}

	p.policy = policy
	p.serve(t, "--witnesses", policy)
	published(0)
	grow(3)
	size := grow(300)

	// Without the flag, the log must remember its witness, and find out what size the witness holds.
	must(t, p.Stop())
	p.serve(t)
	published(size)
	grow(5)

	_, stranger := newCosigningKey(t)
	wantNoQuorum(t, "chain", "--policy", witnessPolicy(t, p.vkey, stranger, witnessURL), "--log", p.URL, p.chainFile)
}

func newCosigningKey(t *testing.T) (skey, vkey string) {
	t.Helper()
	skey, vkey, err := note.GenerateKey(rand.Reader, witnessName)
	must(t, err)
	vkey, err = cosig.VKeyToCosignatureV1(vkey)
	must(t, err)
	return skey, vkey
}

// serveAgent stands in for ssh-agent, the only place that litewitness takes its key from.
func serveAgent(t *testing.T) (socket, fingerprint string) {
	t.Helper()
	key, keyring := sample.Key("litewitness"), agent.NewKeyring()
	must(t, keyring.Add(agent.AddedKey{PrivateKey: key}))
	public, err := ssh.NewPublicKey(key.Public())
	must(t, err)

	// t.TempDir puts the test's name in the path, and a socket's path may have only about 100 bytes.
	dir, err := os.MkdirTemp("", "agent")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket = filepath.Join(dir, "s")
	listener, err := net.Listen("unix", socket)
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_ = agent.ServeAgent(keyring, conn) // ends with an error when litewitness does
			_ = conn.Close()
		}
	}()
	return socket, ssh.FingerprintSHA256(public)
}

// freeAddress is for litewitness, which would not tell which port it got for port 0.
func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, listener.Close())
	return listener.Addr().String()
}
