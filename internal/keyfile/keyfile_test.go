package keyfile_test

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/test/fixture"
)

func TestEveryFormOfKey(t *testing.T) {
	want := fixture.Must(signing.NewSigner("ed25519", []byte("\xef\xbb\xbf{ a seed like text, 32 bytes\n")))
	encoded := base64.StdEncoding.EncodeToString(want.Seed)
	for _, data := range []string{
		string(want.Seed), encoded, "\ufeff" + encoded + "\r\n", string(keyfile.Marshal(want)),
		`{"identity_id":"x","keys":{"fingerprint":"x","private_key":"` + encoded + `"}}`,
	} {
		if got, err := keyfile.Parse([]byte(data)); err != nil || got.Key != want.Key {
			t.Errorf("%q: %v", data, err)
		}
	}
	strong := fixture.Must(signing.NewSigner("ml-dsa-65", want.Seed))
	if fixture.Must(keyfile.Parse(keyfile.Marshal(strong))).Key != strong.Key {
		t.Error("an ML-DSA key does not round-trip")
	}

	other := fixture.Must(signing.NewSigner("ed25519", make([]byte, 32)))
	for _, data := range []string{"", encoded[1:], want.Key.String(), `{"keys":` + encoded, strings.Replace(string(keyfile.Marshal(want)), want.Key.String(), other.Key.String(), 1)} {
		if _, err := keyfile.Parse([]byte(data)); err == nil || strings.Contains(err.Error(), encoded[2:10]) {
			t.Errorf("%q: %v", data, err)
		}
	}

	soul := t.TempDir()
	fixture.OK(t, os.Mkdir(filepath.Join(soul, "keys"), 0o700))
	fixture.OK(t, os.WriteFile(filepath.Join(soul, "keys", "private.key"), want.Seed, 0o600))
	if fixture.Must(keyfile.Read(soul)).Key != want.Key {
		t.Error("the soul's key was not read")
	}
	if _, err := keyfile.Read(fixture.Path("trust-chain/plain-dir/keys/public.key")); err == nil {
		t.Error("a public key was taken for a private one")
	}
}
