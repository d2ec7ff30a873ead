package keyfile_test

import (
	"testing"

	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/seeds"
)

func FuzzKeyFile(f *testing.F) {
	f.Add(keyfile.Marshal(logtest.Signer("a")))
	_, logKey := seeds.Keys()
	f.Add([]byte(logKey))
	for _, form := range []string{inHex, string(pkcs8), inPEM("PRIVATE KEY", pkcs8), inOpenSSH(private), sealedByCairn("secret", nil),
		"AGENT_PRIVATE_KEY=" + inBase64, referring("env", "SEED"), files{"keys/private.key": seed}.zipped()} {
		f.Add([]byte(form))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := keyfile.Parse(data); err == nil {
			if again, err := keyfile.Parse(keyfile.Marshal(s)); err != nil || again.Key != s.Key {
				t.Fatalf("written out, it is another key file (%v)", err)
			}
		}
	})
}
