package keyfile_test

import (
	"archive/zip"
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"
	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/crypto/ssh"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

var (
	mine, other = logtest.Signer("a"), logtest.Signer("b")
	private     = ed25519.NewKeyFromSeed(mine.Seed)
	seed        = string(mine.Seed)
	inBase64    = base64.StdEncoding.EncodeToString(mine.Seed)
	inHex       = hex.EncodeToString(mine.Seed)
	pkcs8       = fixture.Must(x509.MarshalPKCS8PrivateKey(private))
	config      = string(keyfile.Marshal(mine))
)

// files are the contents of a directory, by their paths.
type files map[string]string

// enter makes the files the working directory.
func (f files) enter(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, content := range f {
		fixture.OK(t, os.MkdirAll(filepath.Dir(name), 0o700))
		fixture.OK(t, os.WriteFile(name, []byte(content), 0o600))
	}
}

func (f files) zipped() string {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for name, content := range f {
		fixture.Must(fixture.Must(w.Create(name)).Write([]byte(content)))
	}
	fixture.Must(0, w.Close())
	return archive.String()
}

func inPEM(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func inOpenSSH(key any) string {
	return string(pem.EncodeToMemory(fixture.Must(ssh.MarshalPrivateKey(key, "a comment"))))
}

// referring returns a moltnet.json whose key is with a secret provider.
func referring(provider, name string) string {
	return fmt.Sprintf(`{"keys":{"public_key":%q,"private_key_ref":{"provider":%q,"key":%q}}}`, mine.Key, provider, name)
}

// expectError fails the test unless err has the words, and nothing of the key.
func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want %q", err, want)
	}
	for _, secret := range []string{seed[4:12], inBase64[4:12], inHex[4:12], base64.StdEncoding.EncodeToString(pkcs8)[28:36], " --"} {
		if strings.Contains(err.Error(), secret) {
			t.Errorf("the error quotes the key or names a flag: %v", err)
		}
	}
}

func setVariables(t *testing.T) {
	t.Helper()
	t.Setenv("SEED", inBase64+"\n")
	t.Setenv("OTHER_SEED", base64.StdEncoding.EncodeToString(other.Seed))
	t.Setenv("MOLTNET_SECRET_ROOT", "secrets")
	t.Setenv("MOLTNET_ACTIVE_IDENTITY", "")
}

func TestAKeyIsFoundWhereItsSystemKeepsIt(t *testing.T) {
	setVariables(t)
	store := files{
		"identity-selector.json":       `{"version":1,"default_identity":"aria"}`,
		"identities/aria/moltnet.json": config,
		"identities/moss/moltnet.json": string(keyfile.Marshal(other)),
	}
	for name, c := range map[string]struct {
		place string
		files files
	}{
		"a soul's keys folder":    {"keys", files{"keys/private.key": seed, "keys/public.key": string(mine.Key.Bytes)}},
		"a soul's archive":        {"k", files{"k": files{"soul.json": "{}", "keys/private.key": seed}.zipped()}},
		"a zipped folder":         {"k", files{"k": files{`aria\keys\private.key`: seed}.zipped()}},
		"MoltNet's old directory": {".", files{"moltnet.json": config, "ssh/id_ed25519": inOpenSSH(private)}},
		"MoltNet's store":         {".", store},
		"MoltNet's SSH folder":    {"ssh", files{"ssh/id_ed25519": inOpenSSH(private)}},
		"MoltNet's variable":      {"k", files{"k": referring("env", "SEED")}},
		"MoltNet's secret file":   {"k", files{"k": referring("file", "identity/FP/seed"), "secrets/identity/FP/seed": inBase64 + "\n"}},
		"MoltNet's keyring":       {".", files{"moltnet.json": referring("os-keyring", "identity/FP/seed"), "ssh/id_ed25519": inOpenSSH(private)}},
		"MoltNet's export-env":    {"k", files{"k": "MOLTNET_PRIVATE_KEY=" + inBase64 + "\nMOLTNET_GITHUB_APP_PRIVATE_KEY=\"" + inPEM("RSA PRIVATE KEY", nil) + `"`}},
		"Open-Cognition's .env":   {"k", files{"k": "# AGENT_PRIVATE_KEY=old\r\nexport AGENT_PRIVATE_KEY='" + inBase64 + "' # the seed\r\n"}},
		"a variable":              {"env:SEED", nil},
		"a file named like one":   {"env:OTHER_SEED", files{"env:OTHER_SEED": config}},
		"Cairn's hexadecimal":     {"k", files{"k": inHex}},
		"PEM":                     {"k", files{"k": inPEM("PRIVATE KEY", pkcs8)}},
		"PEM with its public key": {"k", files{"k": "Bag Attributes\n" + inPEM("PUBLIC KEY", mine.Key.SPKI()) + inPEM("PRIVATE KEY", pkcs8)}},
		"PEM from Windows":        {"k", files{"k": "\ufeff" + strings.ReplaceAll(inPEM("PRIVATE KEY", pkcs8), "\n", "\r\n")}},
		"DER":                     {"k", files{"k": string(pkcs8)}},
		"DER in base64":           {"k", files{"k": base64.StdEncoding.EncodeToString(pkcs8)}},
	} {
		t.Run(name, func(t *testing.T) {
			c.files.enter(t)
			if got, err := keyfile.ReadProtected(c.place, "not needed"); err != nil || got.Key != mine.Key {
				t.Errorf("it is not read as the key (%v)", err)
			}
		})
	}
	store.enter(t)
	t.Setenv("MOLTNET_ACTIVE_IDENTITY", "moss")
	if fixture.Must(keyfile.Read(".")).Key != other.Key {
		t.Error("the active identity does not come before the default one")
	}
}

func TestWhatCannotSignIsExplained(t *testing.T) {
	setVariables(t)
	ec := fixture.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	encrypted := fixture.Must(asn1.Marshal(struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       []byte
	}{pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 5, 13}}, pkcs8}))
	otherConfig := string(keyfile.Marshal(other))
	for name, c := range map[string]struct {
		place string
		files files
		want  string
	}{
		"pinlog's public key": {"k", files{"k": mine.Key.String()}, "is a public key"},
		"a public PEM":        {"k", files{"k": inPEM("PUBLIC KEY", mine.Key.SPKI())}, "is a public key"},
		"a public DER":        {"k", files{"k": string(mine.Key.SPKI())}, "is a public key"},
		"a public SSH key":    {"k", files{"k": string(ssh.MarshalAuthorizedKey(fixture.Must(ssh.NewPublicKey(&ec.PublicKey))))}, "is a public key"},
		"a bare public key":   {"k.pub", files{"k.pub": inHex}, "is a public key"},
		"a public JSON":       {"k", files{"k": fmt.Sprintf(`{"keys":{"public_key":%q}}`, mine.Key)}, "is a public key"},
		"Cairn's unwrap key":  {"k.unwrap", files{"k.unwrap": seed}, "cannot sign"},
		"ECDSA in PKCS#8":     {"k", files{"k": inPEM("PRIVATE KEY", fixture.Must(x509.MarshalPKCS8PrivateKey(ec)))}, "cannot sign with"},
		"ECDSA in SEC 1":      {"k", files{"k": inPEM("EC PRIVATE KEY", fixture.Must(x509.MarshalECPrivateKey(ec)))}, "cannot sign with"},
		"ECDSA in DER":        {"k", files{"k": string(fixture.Must(x509.MarshalECPrivateKey(ec)))}, "cannot sign with"},
		"ECDSA in OpenSSH":    {"k", files{"k": inOpenSSH(ec)}, "cannot sign with"},
		"X25519":              {"k", files{"k": strings.Replace(string(pkcs8), "\x2b\x65\x70", "\x2b\x65\x6e", 1)}, "cannot sign with"},
		"encrypted PKCS#8":    {"k", files{"k": inPEM("ENCRYPTED PRIVATE KEY", encrypted)}, "openssl pkey"},
		"PEM cut short":       {"k", files{"k": inPEM("PRIVATE KEY", pkcs8)[:80]}, "no whole private key"},
		"damaged OpenSSH":     {"k", files{"k": inPEM("OPENSSH PRIVATE KEY", pkcs8)}, "damaged"},
		"OpenSSH of two keys": {"k", files{"k": inOpenSSH(ed25519.PrivateKey(seed + string(other.Key.Bytes)))}, "does not belong"},
		"two PEM keys":        {"k", files{"k": inPEM("PRIVATE KEY", pkcs8) + inOpenSSH(private)}, "more than one"},
		"two variables":       {"k", files{"k": "AGENT_PRIVATE_KEY=" + inBase64 + "\nMOLTNET_PRIVATE_KEY=" + os.Getenv("OTHER_SEED")}, "more than one"},
		"two souls":           {"k", files{"k": files{"a/keys/private.key": seed, "b/keys/private.key": seed}.zipped()}, "more than one"},
		"two systems":         {".", files{"moltnet.json": config, "private.key": seed}, "holds both"},
		"an empty variable":   {"k", files{"k": "AGENT_PRIVATE_KEY=\nNEXT=" + inBase64}, "empty"},
		"an unset variable":   {"env:PINLOG_TEST_UNSET", nil, "is not set"},
		"a short seed":        {"k", files{"k": inHex[:62]}, "not a private key"},
		"an archive without":  {"k", files{"k": files{"keys/public.key": seed}.zipped()}, "include_keys=True"},
		"a soul without":      {".", files{"soul.json": "{}", "keys/public.key": seed}, "include_keys=True"},
		"an empty directory":  {".", nil, "is a directory with no"},
		"no identity":         {".", files{"identities/aria/moltnet.json": config}, "no identity selected"},
		"an identity outside": {".", files{"identities/x": "", "a/moltnet.json": config, "identity-selector.json": `{"version":1,"default_identity":"../a"}`}, "no identity selected"},
		"the keyring":         {"k", files{"k": referring("os-keyring", "identity/FP/seed")}, "moltnet ssh-key"},
		"an old SSH copy":     {"k", files{"k": referring("os-keyring", "x"), "ssh/id_ed25519": inOpenSSH(ed25519.NewKeyFromSeed(other.Seed))}, "moltnet ssh-key"},
		"another's variable":  {"k", files{"k": referring("env", "OTHER_SEED")}, "does not belong"},
		"a secret outside":    {"k", files{"k": referring("file", "../seed"), "secrets/x": "", "seed": inBase64}, "below MOLTNET_SECRET_ROOT"},
		"a large file":        {"k", files{"k": otherConfig + strings.Repeat(" ", 1<<20)}, "over the limit"},
		"the seed itself":     {inBase64, nil, "looks like a key"},
		"the PEM itself":      {inPEM("PRIVATE KEY", pkcs8), nil, "looks like a key"},
		"a variable's value":  {"env:" + inHex, nil, "looks like a key"},
		"no file":             {"k", nil, "no such file"},
	} {
		t.Run(name, func(t *testing.T) {
			c.files.enter(t)
			_, err := keyfile.Read(c.place)
			expectError(t, err, c.want)
		})
	}
}

func TestAnMLDSAKeyInPKCS8NeedsItsSeed(t *testing.T) {
	wrap := func(inner []byte) []byte {
		return fixture.Must(asn1.Marshal(struct {
			Version   int
			Algorithm pkix.AlgorithmIdentifier
			Key       []byte
		}{0, pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 3, 18}}, inner}))
	}
	want := fixture.Must(signing.NewSigner("ml-dsa-65", mine.Seed)).Key
	expanded := make([]byte, 4032)
	for _, inner := range [][]byte{append([]byte{0x80, 32}, seed...), fixture.Must(asn1.Marshal([][]byte{mine.Seed, expanded}))} {
		if got, err := keyfile.Parse(wrap(inner)); err != nil || got.Key != want {
			t.Errorf("%x…: %v", inner[:2], err)
		}
	}
	_, err := keyfile.Parse(wrap(fixture.Must(asn1.Marshal(expanded))))
	expectError(t, err, "without its seed")
}

// sealedByCairn returns the key as cairn-node stores it, which writes bytes as arrays of numbers.
func sealedByCairn(passphrase string, change map[string]any) string {
	numbers := func(b []byte) (list []int) {
		for _, n := range b {
			list = append(list, int(n))
		}
		return list
	}
	salt, nonce, dataKey := []byte("sixteen bytes..."), []byte("twenty-four bytes, these"), other.Seed
	seal := func(key, plain []byte) []int {
		return numbers(fixture.Must(chacha20poly1305.NewX(key)).Seal(nil, nonce, plain, nil))
	}
	wrap := map[string]any{"nonce": numbers(nonce), "ct": seal(argon2.IDKey([]byte(passphrase), salt, 2, 64, 1, 32), dataKey)}
	fields := map[string]any{
		"version": 1, "argon": map[string]int{"m_cost": 64, "t_cost": 2, "p_cost": 1}, "salt_op": numbers(salt), "salt_rec": numbers(salt),
		"seed_nonce": numbers(nonce), "seed_ct": seal(dataKey, mine.Seed), "wrap_op": wrap, "wrap_rec": wrap,
	}
	maps.Copy(fields, change)
	return "CAIRNK1\n" + string(fixture.Must(cbor.Marshal(fields)))
}

func TestADamagedCairnKeyIsRejected(t *testing.T) {
	for want, change := range map[string]map[string]any{
		"later version":         {"version": 2},
		"is damaged or":         {"argon": map[string]int{"m_cost": 64, "t_cost": 2, "p_cost": 0}},
		"beyond pinlog's limit": {"argon": map[string]int{"m_cost": 1 << 30, "t_cost": 2, "p_cost": 1}},
		"or the key is damaged": {"seed_nonce": []int{1}},
	} {
		files{"k": sealedByCairn("secret", change)}.enter(t)
		_, err := keyfile.ReadProtected("k", "secret")
		expectError(t, err, want)
	}
}

// The archive is soul-protocol 0.4.0's, exported with its keys under the password "secret".
func TestAProtectedKeyOpensWithItsPasswordOnly(t *testing.T) {
	fixture.Slow(t)
	soul := fixture.Must(os.ReadFile("testdata/protected.soul"))
	soulKey := fixture.Must(signing.ReadKey(string(fixture.Must(os.ReadFile("testdata/protected.pub")))))
	archive := fixture.Must(zip.NewReader(bytes.NewReader(soul), int64(len(soul))))
	files{
		"aria.soul":                     string(soul),
		"unpacked/keys/private.key.enc": string(fixture.Must(fs.ReadFile(archive, "keys/private.key.enc"))),
		"node.key":                      sealedByCairn("secret", nil),
		"id_ed25519":                    string(pem.EncodeToMemory(fixture.Must(ssh.MarshalPrivateKeyWithPassphrase(private, "", []byte("secret"))))),
	}.enter(t)
	for place, want := range map[string]signing.Key{"aria.soul": soulKey, "unpacked": soulKey, "node.key": mine.Key, "id_ed25519": mine.Key} {
		if got, err := keyfile.ReadProtected(place, "secret"); err != nil || got.Key != want {
			t.Errorf("%s is not read as its key (%v)", place, err)
		}
		if _, err := keyfile.Read(place); !errors.Is(err, keyfile.ErrPasswordNeeded) {
			t.Errorf("%s without a password: %v", place, err)
		}
		_, err := keyfile.ReadProtected(place, "guess")
		expectError(t, err, "is wrong")
	}
}
