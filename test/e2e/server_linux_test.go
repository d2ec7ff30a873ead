package e2e_test

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// A connection is spoken to by hand, so that a test says when each byte goes.
type connection struct {
	net.Conn
	reader *bufio.Reader
}

func dial(t *testing.T, p *logtest.Process) connection {
	conn := fixture.Must(net.Dial("tcp", strings.TrimPrefix(p.URL, "http://")))
	t.Cleanup(func() { _ = conn.Close() }) // the test may have done so
	return connection{conn, bufio.NewReader(conn)}
}

func (c connection) say(t *testing.T, text string, status int) (body string) {
	t.Helper()
	fixture.Must(io.WriteString(c, text))
	resp, err := http.ReadResponse(c.reader, nil)
	fixture.OK(t, err)
	defer resp.Body.Close()
	if body = string(fixture.Must(io.ReadAll(resp.Body))); resp.StatusCode != status {
		t.Fatalf("got %d, want %d: %s", resp.StatusCode, status, body)
	}
	return body
}

func TestSIGTERMDrains(t *testing.T) {
	dir, line := t.TempDir(), logtest.Chain("aria", 1).Lines[0]
	p := serve(t, "pinlog", "--data", dir)
	c := dial(t, p)
	c.say(t, fmt.Sprintf("POST /v1/entries/trust-chain HTTP/1.1\r\nHost: log\r\nAuthorization: Bearer %s\r\n"+
		"Content-Length: %d\r\nExpect: 100-continue\r\n\r\n", readLine(t, dir, "write.token"), len(line)), 100)
	ended := make(chan error, 1)
	go func() { ended <- p.Stop(syscall.SIGTERM) }()
	logtest.Eventually(t, "the log is stopping", func() bool { return strings.Contains(p.String(), "stopping") })
	logtest.Contains(t, c.say(t, string(line), 200), "tlog-proof")
	fixture.OK(t, <-ended)
	logtest.Contains(t, run(t, 0, "pinlog", "fsck", "--data", dir), "sound: 1 leaf")
}

func TestTheCapOnConnections(t *testing.T) {
	const request = "GET /healthz HTTP/1.1\r\nHost: log\r\n\r\n"
	p := serve(t, "pinlog", "--data", t.TempDir(), "--max-connections", "2")
	first, second := dial(t, p), dial(t, p)
	first.say(t, request, 200)
	second.say(t, request, 200)
	for range 5 {
		logtest.Contains(t, dial(t, p).say(t, request, 503), `"code":"overloaded"`, "--max-connections")
	}
	second.say(t, request, 200)
	fixture.OK(t, first.Close())
	logtest.Eventually(t, "the place is free", func() bool { return (&logtest.Server{URL: p.URL}).Get("/healthz").Status == 200 })
}

func TestTheRateFlag(t *testing.T) {
	dir := t.TempDir()
	p := serve(t, "pinlog", "--data", dir, "--rate", "0.0001")
	for _, status := range []int{200, 429} {
		logtest.Do(t.Context(), "POST", p.URL+"/v1/entries/trust-chain", readLine(t, dir, "write.token"), logtest.Chain("aria", 1).Lines[0]).Expect(t, status)
	}
}

func TestTLS(t *testing.T) {
	key, dir := sample.Key("server"), t.TempDir()
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate := pem.EncodeToMemory(&pem.Block{
		Type: "CERTIFICATE", Bytes: fixture.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public().(ed25519.PublicKey), key)),
	})
	secret := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: fixture.Must(x509.MarshalPKCS8PrivateKey(key))})
	p := serve(t, "pinlog", "--data", dir, "--tls-cert", save(t, "cert.pem", notepad(certificate)), "--tls-key", save(t, "key.pem", powerShell(secret)))
	logtest.Contains(t, p.URL, "https://")

	pin := []string{"pin", "--policy", filepath.Join(dir, "policy"), "--pins", t.TempDir(), "--log"}
	logtest.Contains(t, run(t, 2, "pinlog-verify", append(pin, p.URL)...), "certificate")
	logtest.Contains(t, run(t, 2, "pinlog-verify", append(pin, strings.Replace(p.URL, "https", "http", 1))...), "400")
	submit := command("pinlog", "submit", "--log", p.URL, "--policy", filepath.Join(dir, "policy"),
		"--token-file", filepath.Join(dir, "write.token"), fixture.Path("trust-chain/plain.json"))
	submit.Env = append(submit.Env, "SSL_CERT_FILE="+save(t, "trusted.pem", certificate))
	logtest.Contains(t, finish(t, 0, submit), "logged 20 new records")
}
