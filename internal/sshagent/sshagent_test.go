package sshagent_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/internal/sshagent"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

const checkpoint = "example.com/log\n0\n47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=\n"

func publicKeyFile(key any) []byte {
	return ssh.MarshalAuthorizedKey(fixture.Must(ssh.NewPublicKey(key)))
}

// newKey returns a key that is in the agent, and that waits for it however busy the machine is.
func newKey(a *logtest.Agent) *sshagent.Key {
	key := fixture.Must(sshagent.NewKey("example.com/log", a.NewKey("log")))
	key.Timeout = logtest.Patience
	return key
}

func TestKeysThatCannotWorkAreRejected(t *testing.T) {
	private := sample.Key("a")
	good, signer := publicKeyFile(private.Public()), fixture.Must(ssh.NewSignerFromKey(private))
	certificate := &ssh.Certificate{Key: signer.PublicKey(), CertType: ssh.UserCert, ValidPrincipals: []string{"me"}}
	fixture.OK(t, certificate.SignCert(rand.Reader, signer))
	fido := fixture.Must(ssh.ParsePublicKey(ssh.Marshal(struct{ Type, Key, Application string }{ssh.KeyAlgoSKED25519, string(private[32:]), "ssh:"})))
	for _, c := range []struct {
		file []byte
		want string
	}{
		{nil, "not a line like"},
		{good[:40], "not a line like"},
		{publicKeyFile(fixture.Must(rsa.GenerateKey(rand.Reader, 1024)).Public()), "type ssh-rsa"},
		{publicKeyFile(fixture.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public()), "type ecdsa-sha2-nistp256"},
		{ssh.MarshalAuthorizedKey(fido), "FIDO"},
		{ssh.MarshalAuthorizedKey(certificate), "certificate"},
		{pem.EncodeToMemory(fixture.Must(ssh.MarshalPrivateKey(private, ""))), "it is a private key"},
		{[]byte("PRIVATE+KEY+example.com/log+00000000+AAAA"), "it is a private key"},
		{slices.Concat(good, publicKeyFile(sample.Key("b").Public())), "more than one key"},
		{publicKeyFile(make(ed25519.PublicKey, 32)), "small order"},
	} {
		_, err := sshagent.NewKey("example.com/log", c.file)
		logtest.Contains(t, fmt.Sprint(err), c.want)
	}
	saved := slices.Concat([]byte("\ufeff# the log\r\n"), bytes.TrimSpace(good), []byte(" me@host\r\n\r\n"))
	if want := fixture.Must(note.NewEd25519VerifierKey("n", ed25519.PublicKey(private[32:]))); fixture.Must(sshagent.NewKey("n", saved)).VKey != want {
		t.Error("a file from Notepad gives another key")
	}
}

func TestAnEditedReferenceIsRejected(t *testing.T) {
	key := fixture.Must(sshagent.NewKey("example.com/log", publicKeyFile(sample.Key("a").Public())))
	reference := strings.TrimSpace(string(key.Reference()))
	if again := fixture.Must(sshagent.ParseReference(reference)); again.VKey != key.VKey || again.Name != key.Name {
		t.Errorf("got %s", again.VKey)
	}
	for i := range reference {
		for _, edited := range []string{reference[:i], reference[:i] + "_" + reference[i+1:]} {
			if _, err := sshagent.ParseReference(edited); err == nil {
				t.Errorf("%q was accepted", edited)
			}
		}
	}
}

// A token is an agent that counts its signatures, and may spoil them.
type token struct {
	agent.Agent
	signatures *atomic.Int64
	spoil      bool
}

func (k token) Sign(key ssh.PublicKey, data []byte) (*ssh.Signature, error) {
	k.signatures.Add(1)
	if k.spoil {
		data = append(data, 0)
	}
	return k.Agent.Sign(key, data)
}

func TestSignaturesOpenWithTheStandardVerifiers(t *testing.T) {
	a := logtest.StartAgent(t)
	a.NewKey("another")
	key := newKey(a)
	var signatures atomic.Int64
	a.Intercept(func(inner agent.Agent) agent.Agent { return token{Agent: inner, signatures: &signatures} })
	fixture.OK(t, key.Check())
	plain, stamp := fixture.Must(key.NoteSigner()), fixture.Must(key.Cosigner())
	verifiers := note.VerifierList(fixture.Must(note.NewVerifier(key.VKey)), fixture.Must(cosig.NewVerifierForCosignatureV1(key.VKey)))
	for _, text := range []string{checkpoint, checkpoint, checkpoint + "more\n"} {
		before := time.Now().Unix()
		n := fixture.Must(note.Open(fixture.Must(note.Sign(&note.Note{Text: text}, plain, stamp)), verifiers))
		if at := fixture.Must(cosig.CoSigV1Timestamp(n.Sigs[1])).Unix(); at < before || at > time.Now().Unix() {
			t.Errorf("it is stamped %d", at)
		}
	}
	if signatures.Load() != 5 {
		t.Errorf("the agent made %d signatures for two texts and three timestamps", signatures.Load())
	}
	var wg sync.WaitGroup
	for i := range byte(8) {
		wg.Go(func() {
			signature, err := key.Signer().Sign([]byte{i})
			if err := errors.Join(err, key.Signer().Key.Verify([]byte{i}, signature)); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
}

func expectUnavailable(t *testing.T, a *logtest.Agent, key *sshagent.Key, cause string) {
	t.Helper()
	signature, err := key.Sign([]byte("x"))
	if signature != nil || !errors.Is(err, sshagent.ErrUnavailable) || strings.Contains(err.Error(), a.Socket) {
		t.Fatalf("got %x, %v", signature, err)
	}
	logtest.Contains(t, err.Error(), cause)
}

func TestEveryOutageIsNamedAndPasses(t *testing.T) {
	a := logtest.StartAgent(t)
	key := newKey(a)
	for _, outage := range append(a.Outages(), a.Hang()) {
		if outage.Name == "hung" {
			key.Timeout = 100 * time.Millisecond
		}
		outage.Begin()
		expectUnavailable(t, a, key, outage.Cause)
		outage.End()
		key.Timeout = logtest.Patience
		fixture.Must(key.Sign([]byte("x")))
	}

	a.Intercept(func(inner agent.Agent) agent.Agent {
		return token{Agent: inner, signatures: new(atomic.Int64), spoil: true}
	})
	expectUnavailable(t, a, key, "not valid for the key")
	t.Setenv("SSH_AUTH_SOCK", "")
	expectUnavailable(t, a, key, "SSH_AUTH_SOCK is not set")
}
