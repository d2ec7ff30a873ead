package signing_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/test/fixture"
)

func TestAPublicKeyIsReadInEverySpellingButOnlyByReadKey(t *testing.T) {
	private := ed25519.NewKeyFromSeed([]byte("a seed of thirty-two bytes, here"))
	public := private.Public().(ed25519.PublicKey)
	want := signing.Ed25519(public)
	spki := fixture.Must(x509.MarshalPKIXPublicKey(public))
	inPEM := string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: spki}))
	inSSH := string(ssh.MarshalAuthorizedKey(fixture.Must(ssh.NewPublicKey(public))))
	inHex := hex.EncodeToString(public)
	for _, s := range []string{
		inHex, strings.ToUpper(inHex) + "\n", `\x` + inHex, base64.StdEncoding.EncodeToString(public), base64.RawStdEncoding.EncodeToString(public),
		base64.StdEncoding.EncodeToString(spki), hex.EncodeToString(spki), inPEM, inSSH, strings.TrimSpace(inSSH) + " aria@host: work",
	} {
		if got, err := signing.ReadKey(s); err != nil || got != want {
			t.Errorf("%q: %v", s, err)
		}
		if _, err := signing.ParseKey(s); err == nil {
			t.Errorf("the rules accept %q", s)
		}
	}
	strong := fixture.Must(signing.NewSigner("ml-dsa-44", private.Seed())).Key
	for _, s := range []string{strong.String(), base64.StdEncoding.EncodeToString(strong.SPKI())} {
		if got, err := signing.ReadKey(s); err != nil || got != strong {
			t.Errorf("%.30q: %v", s, err)
		}
	}

	secret := fixture.Must(x509.MarshalPKCS8PrivateKey(private))
	for _, s := range []string{
		"", "did:soul:aria", inHex[2:], "1220" + inHex, "rsa:" + inHex, inPEM + inPEM, inSSH + inSSH, "ssh-ed25519", inSSH[:len(inSSH)-5],
		base64.StdEncoding.EncodeToString(spki[:40]), base64.StdEncoding.EncodeToString(secret),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})),
	} {
		if _, err := signing.ReadKey(s); err == nil || len(s) > 20 && strings.Contains(err.Error(), s[:20]) {
			t.Errorf("%q: %v", s, err)
		}
	}
}
