package personality_test

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// A certified is a key with its certificate.
type certified struct {
	*x509.Certificate
	key *ecdsa.PrivateKey
	pem []byte
}

// certify signs a template, with its own key if issuer is nil. It is valid for a day unless the template says otherwise.
func certify(issuer *certified, name string, template x509.Certificate) *certified {
	key := fixture.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template.Subject, template.BasicConstraintsValid = pkix.Name{CommonName: name}, true
	template.NotBefore = time.Now().Add(-48 * time.Hour)
	if template.NotAfter.IsZero() {
		template.NotAfter = time.Now().Add(24 * time.Hour)
	}
	if issuer == nil {
		issuer = &certified{Certificate: &template, key: key}
	}
	der := fixture.Must(x509.CreateCertificate(rand.Reader, &template, issuer.Certificate, key.Public(), issuer.key))
	return &certified{Certificate: fixture.Must(x509.ParseCertificate(der)), key: key, pem: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})}
}

func TestTheDatabasesCertificate(t *testing.T) {
	fixture.Slow(t)
	authority := x509.Certificate{IsCA: true, KeyUsage: x509.KeyUsageCertSign}
	root, stranger := certify(nil, "root", authority), certify(nil, "root", authority)
	middle := certify(root, "middle", authority)
	nameless := certify(root, "project:instance", x509.Certificate{})
	named := certify(middle, "subject.example", x509.Certificate{DNSNames: []string{"db.example"}})

	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	install := func(own *certified, chain ...byte) {
		fixture.OK(t, os.WriteFile(certFile, slices.Concat(own.pem, chain), 0o600))
		key := &pem.Block{Type: "PRIVATE KEY", Bytes: fixture.Must(x509.MarshalPKCS8PrivateKey(own.key))}
		fixture.OK(t, os.WriteFile(keyFile, pem.EncodeToMemory(key), 0o600))
	}
	install(nameless)
	db, err := logtest.StartMariaDB("--ssl-cert="+certFile, "--ssl-key="+keyFile)
	logtest.NeedMariaDB(t, err)
	t.Cleanup(func() { fixture.OK(t, db.Close()) })
	_, dsn, err := db.NewDatabase()
	fixture.OK(t, err)
	fixture.OK(t, db.Exec("", "ALTER USER pinlog@'127.0.0.1' REQUIRE SSL"))
	log := logtest.New(t, personality.Config{DB: dsn, DBCA: root.pem}).Restart()
	log.Post(chain, logtest.Chain("aria", 1).Lines[0]).Expect(t, 200)
	log.Stop()

	_, plain, err := logtest.SharedMariaDB(t).NewDatabase()
	fixture.OK(t, err)
	for _, c := range []struct {
		what      string
		server    *certified
		chain, ca []byte
		dsn, name string
		want      string // in the error, if there must be one
	}{
		{what: "the name in the subject", server: nameless, ca: root.pem, name: "project:instance"},
		{what: "several authorities", server: nameless, ca: slices.Concat(stranger.pem, root.pem)},
		{what: "a DSN that asks for the system's authorities", server: nameless, ca: root.pem, dsn: dsn + "?tls=true"},
		{what: "an intermediate authority", server: named, chain: middle.pem, ca: root.pem, name: "db.example"},
		{what: "no name is asked for", server: named, chain: middle.pem, ca: root.pem},
		{what: "another authority", server: nameless, ca: stranger.pem, want: "not valid under the given authorities"},
		{what: "another authority, and the right name", server: nameless, ca: stranger.pem, name: "project:instance", want: "not valid under"},
		{what: "a DSN that skips the check", server: nameless, ca: stranger.pem, dsn: dsn + "?tls=skip-verify", want: "not valid under"},
		{what: "a server that sends its own root", server: certify(stranger, "db", x509.Certificate{}), chain: stranger.pem, ca: root.pem, want: "not valid under"},
		{what: "an issuer that is no authority", server: certify(nameless, "db", x509.Certificate{}), chain: nameless.pem, ca: root.pem, want: "not valid under"},
		{what: "an expired certificate", server: certify(root, "db", x509.Certificate{NotAfter: time.Now().Add(-time.Hour)}), ca: root.pem, want: "expired"},
		{
			what: "a client's certificate", ca: root.pem, want: "key usage",
			server: certify(root, "db", x509.Certificate{ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}),
		},
		{what: "another name in the subject", server: nameless, ca: root.pem, name: "db.example", want: `its only name is "project:instance"`},
		{what: "another name", server: named, chain: middle.pem, ca: root.pem, name: "other.example", want: "valid for db.example"},
		{what: "the subject beside a proper name", server: named, chain: middle.pem, ca: root.pem, name: "subject.example", want: "another name"},
		{what: "a name without the private authority", server: named, chain: middle.pem, name: "db.example", want: "give the authority"},
		{what: "a server without TLS", server: nameless, ca: root.pem, dsn: plain + "?tls=preferred", want: "does not support TLS"},
		{what: "an empty file", server: nameless, ca: []byte{}, want: "no certificate in PEM"},
	} {
		install(c.server, c.chain...)
		fixture.OK(t, db.Exec("", "FLUSH SSL"))
		_, err := personality.Tokens(t.Context(), personality.Config{Dir: log.Config.Dir, DB: cmp.Or(c.dsn, dsn), DBCA: c.ca, DBServerName: c.name})
		if text := fmt.Sprint(err); (err == nil) != (c.want == "") || !strings.Contains(text, c.want) || strings.Contains(text, logtest.Password) {
			t.Errorf("%s: got %v, want %q", c.what, err, c.want)
		}
	}

	_, err = personality.Init(t.Context(), personality.Config{Dir: t.TempDir(), DBCA: root.pem})
	logtest.Contains(t, fmt.Sprint(err), "no database")
}
