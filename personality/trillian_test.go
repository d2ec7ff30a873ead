package personality_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
	"example.com/pinlog/witness"
)

// ownTrillian is for tests that kill or damage it.
func ownTrillian(t *testing.T) *logtest.Trillian {
	t.Helper()
	trillian, err := logtest.StartTrillian(logtest.SharedMariaDB(t))
	fixture.OK(t, err)
	t.Cleanup(trillian.Close)
	return trillian
}

// besideTrillian makes a log that answers 202 soon, so a test that wants a receipt uses Submit.
func besideTrillian(t *testing.T, trillian *logtest.Trillian) *logtest.Log {
	t.Helper()
	return logtest.WithTrillian.New(t, personality.Config{Trillian: trillian.Address, QuorumWait: 200 * time.Millisecond})
}

func fromTrillian(a *logtest.Answer) bool { return a.Header.Get("Pinlog-Proof-Source") == "trillian" }

func awaitUnready(t *testing.T, log *logtest.Log, code string) {
	t.Helper()
	logtest.Eventually(t, "both replicas say "+code, func() bool {
		first, second := log.Get("/readyz"), log.Get("/readyz")
		return first.Code == code && second.Code == code
	})
}

func TestTrillianIsAway(t *testing.T) {
	fixture.Slow(t)
	trillian := ownTrillian(t)
	log, c := besideTrillian(t, trillian), logtest.Chain("aria", 0)
	pinned := log.Verifier(verifier.Options{Pins: t.TempDir()})
	server, signer := func() error { return trillian.RestartServer() }, func() error { return trillian.RestartSigner() }
	for _, outage := range []struct {
		process **logtest.Process
		back    func() error
		atStart bool
	}{
		{process: &trillian.Server, back: server, atStart: true}, // before the log has a tree
		{process: &trillian.Server, back: server, atStart: false},
		{process: &trillian.Signer, back: signer, atStart: false},
		{process: &trillian.Signer, back: signer, atStart: true},
		{process: &trillian.Server, back: server, atStart: true},
	} {
		(*outage.process).Kill()
		if outage.atStart {
			log.Restart()
		}
		published := len(c.Lines)
		if e := log.Post(chain, c.Grow(3)...).Expect(t, 202).Entries[2]; e.Receipt != "" || e.Index != uint64(published+2) {
			t.Fatalf("got %+v", e)
		}
		awaitUnready(t, log, "trillian")
		if published > 0 {
			if r := logtest.Expect(t, pinned.Pin(t.Context()), verifier.Valid); r.Checkpoint.Size != uint64(published) {
				t.Fatalf("size %d was signed without Trillian", r.Checkpoint.Size)
			}
			if fromTrillian(log.Get("/v1/proof/inclusion?index=1").Expect(t, 200)) {
				t.Error("a proof is said to be Trillian's")
			}
		}
		fixture.OK(t, outage.back())
		awaitPublished(t, log, len(c.Lines))
		log.AwaitReady()
	}
	audit(t, log)
	logtest.Contains(t, log.Output.String(), "is its signer running?", "Trillian keeps up again")
	neverLogged(t, log, logtest.Password, "ALARM")
}

func TestTrillianIsAddedToALogAndServesItsProofs(t *testing.T) {
	fixture.Slow(t)
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, c := on.Start(t), logtest.Chain("aria", 2200) // more than is fed at once
		log.Submit(c.JSON(2190))
		routes := map[string][]byte{}
		for _, route := range []string{"inclusion?index=0&size=2000", "inclusion?index=255&size=257", "consistency?first=7&second=2190"} {
			a := log.Get("/v1/proof/"+route).Expect(t, 200)
			routes["/v1/proof/"+route] = a.Body
			if fromTrillian(a) {
				t.Error("a proof is said to be Trillian's")
			}
		}

		log.Config.Trillian = ownTrillian(t).Address
		log.Restart().Submit(c.JSON(2200))
		for route, want := range routes {
			logtest.Eventually(t, "Trillian serves "+route, func() bool {
				a := log.Get(route).Expect(t, 200)
				if !bytes.Equal(a.Body, want) {
					t.Fatalf("%s has changed", route)
				}
				return fromTrillian(a)
			})
		}
		logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{TreeOnly: true}), verifier.Valid)

		log.Config.Trillian = ""
		logtest.Contains(t, log.Restart().Output.String(), "has a tree in Trillian, but runs without it")
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestAMismatchStopsSigning(t *testing.T) {
	fixture.Slow(t)
	trillian := ownTrillian(t)
	for words, damage := range map[string]string{
		"Trillian has the root":       "UPDATE TreeHead SET RootHash = UNHEX(SHA2('x', 256)) WHERE TreeId = @tree",
		"so the store looks restored": "UPDATE TreeHead SET TreeSize = TreeSize + 100 WHERE TreeId = @tree",
		"another leaf at index 5": `INSERT INTO LeafData VALUES (@tree, 'x', 'x', NULL, 0);
			INSERT INTO SequencedLeafData VALUES (@tree, 5, 'x', UNHEX(SHA2('x', 256)), 0)`,
		// A subtree is stored with its hashes as they are, so one can be swapped.
		"wrong proof": "UPDATE Subtree SET Nodes = REPLACE(Nodes, @leaf, UNHEX(SHA2('x', 256))) WHERE TreeId = @tree",
	} {
		t.Run(words, func(t *testing.T) {
			log, c := besideTrillian(t, trillian).Alone().Restart(), logtest.Chain("aria", 6)
			log.Submit(c.JSON(5))
			signed := log.File("last-signed")
			var tree int64
			db := log.DB()
			fixture.OK(t, errors.Join(db.QueryRow("SELECT trillian_tree FROM identity").Scan(&tree), db.Close()))
			trillian.Signer.Kill() // so that it does not turn one kind of damage into another
			fixture.OK(t, logtest.SharedMariaDB(t).Exec(trillian.Database,
				fmt.Sprintf("SET @tree = %d, @leaf = x'%x'; %s", tree, log.Get("/tile/0/000.p/1").Expect(t, 200).Body, damage)))

			if fromTrillian(log.Get("/v1/proof/inclusion?index=1").Expect(t, 200)) && words == "wrong proof" {
				t.Error("the wrong proof was served")
			}
			log.Post(chain, c.Lines[5])
			awaitUnready(t, log, "halted")
			logtest.Contains(t, log.Post(chain, c.Lines[5]).Expect(t, 503, "halted").Detail, words)
			logtest.Contains(t, log.Output.String(), "ALARM", words)
			if audit(t, log).Checkpoint.Size != 5 || !bytes.Equal(signed, log.File("last-signed")) {
				t.Error("it signed after the damage")
			}

			// The manual's remedy, for when the store is the sound one.
			log.Stop()
			fixture.OK(t, logtest.SharedMariaDB(t).Exec(trillian.Database, "UPDATE Trees SET TreeState = 'FROZEN'"))
			fixture.OK(t, trillian.RestartSigner())
			fixture.OK(t, log.Exec("UPDATE identity SET trillian_tree = 0"))
			log.Restart().Submit(c.JSON(6))
			awaitPublished(t, log, 6)
		})
	}
}

func TestTrillianOverTLS(t *testing.T) {
	fixture.Slow(t)
	key := fixture.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(24 * time.Hour)}
	certificate := fixture.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	save := func(kind string, data []byte) string {
		path := filepath.Join(t.TempDir(), "pem")
		fixture.OK(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: data}), 0o600))
		return path
	}
	trillian := ownTrillian(t)
	fixture.OK(t, trillian.RestartServer("--tls_cert_file="+save("CERTIFICATE", certificate),
		"--tls_key_file="+save("PRIVATE KEY", fixture.Must(x509.MarshalPKCS8PrivateKey(key)))))

	log, c := besideTrillian(t, trillian).Alone(), logtest.Chain("aria", 3)
	log.Config.TrillianTLS = &tls.Config{RootCAs: x509.NewCertPool()}
	log.Restart().Post(chain, c.Lines...).Expect(t, 202)
	awaitLogged(t, log, "unknown authority")

	log.Stop()
	log.Config.TrillianTLS.RootCAs.AddCert(fixture.Must(x509.ParseCertificate(certificate)))
	awaitPublished(t, log.Restart(), 3)
	logtest.Eventually(t, "Trillian serves a proof", func() bool { return fromTrillian(log.Get("/v1/proof/inclusion?index=1")) })
}

func TestAReplicaThatTrillianHoldsBackSparesTheWitness(t *testing.T) {
	fixture.Slow(t)
	trillian := ownTrillian(t)
	w := logtest.NewWitness(t, "example.com/w1", witness.Ed25519)
	log := besideTrillian(t, trillian).Alone()
	log.Config.Witnesses, log.Config.Refresh = fmt.Appendf(nil, "witness w1 %s %s\nquorum w1\n", w.VKey, w.URL), 200*time.Millisecond
	w.Config.Logs = log.Policy()
	w.Restart()
	log.Restart().AwaitReady()

	// As if another replica, which has heard from Trillian sooner, had had the new size cosigned.
	trillian.Signer.Kill()
	log.Post(chain, logtest.Chain("aria", 3).Lines...).Expect(t, 202)
	var asked atomic.Int64
	w.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		says(409, "3\n")(w, r)
	}))
	awaitUnready(t, log, "trillian")
	if n := asked.Load(); n > 60 { // pauses between requests allow no more even in the longest wait
		t.Errorf("the witness was asked %d times", n)
	}
	w.Handle(w.Running)
	fixture.OK(t, trillian.RestartSigner())
	awaitPublished(t, log, 3)
	neverLogged(t, log, "ALARM")
}
