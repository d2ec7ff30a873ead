package client_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func newKey() *client.PrivateKey { return fixture.Must(client.GenerateKey("ed25519")) }

// diaryEntry returns an entry whose id ends in a digit.
func diaryEntry(key *client.PrivateKey, digit, content string) []byte {
	id := "00000000-0000-4000-8000-00000000000" + digit
	return diary.Entry{ID: id, Type: "semantic", Content: content, Nonce: id}.Sign(fixture.Must(key.Ed25519()))
}

// expectError fails the test unless err has all the words, and names no command-line flag.
func expectError(t *testing.T, err error, words ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one with %q", words)
	}
	logtest.Contains(t, err.Error(), words...)
	if strings.Contains(err.Error(), " --") {
		t.Errorf("the error names a flag: %v", err)
	}
}

func TestPrintingAKeyShowsOnlyItsPublicHalf(t *testing.T) {
	key := newKey()
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
		for _, value := range []any{key, *key} {
			if got := fmt.Sprintf(verb, value); got != "the private key of "+key.PublicKey() {
				t.Errorf("%s prints %s", verb, got)
			}
		}
	}
}

func TestWhatIsNoKeyIsRejected(t *testing.T) {
	log, key := logtest.Start(t), newKey()
	for _, none := range []*client.PrivateKey{nil, {}} {
		_, err := none.Ed25519()
		expectError(t, err, "Ed25519 key")
		_, err = client.NewStatementSigner(log.Policy(), "", none)
		expectError(t, err, "no key")
		_, err = log.Client().Erase(t.Context(), none, 0)
		expectError(t, err, "no key")
		_, err = signerFor(log, key).Rotate(client.Rotation{History: diaryOf(key), NewKey: none})
		expectError(t, err, "new private key")
		_, err = signerFor(log, key).Reattest(verifier.Input{}, none)
		expectError(t, err, "no ML-DSA key")
	}
}

func TestAGeneratedKeySurvivesItsFile(t *testing.T) {
	for _, algorithm := range []string{"ed25519", "ml-dsa-44", "ml-dsa-65", "ml-dsa-87"} {
		key := fixture.Must(client.GenerateKey(algorithm))
		if !strings.HasPrefix(key.PublicKey(), algorithm+":") {
			t.Errorf("%s: the public key is %.40s", algorithm, key.PublicKey())
		}
		if key.PublicKey() == fixture.Must(client.GenerateKey(algorithm)).PublicKey() {
			t.Errorf("%s: two keys are the same", algorithm)
		}
		path := filepath.Join(t.TempDir(), "key")
		fixture.OK(t, os.WriteFile(path, key.Marshal(), 0o600))
		parsed, read := fixture.Must(client.ParsePrivateKey(key.Marshal())), fixture.Must(client.ReadPrivateKey(path))
		if parsed.PublicKey() != key.PublicKey() || read.PublicKey() != key.PublicKey() {
			t.Errorf("%s: the file gives another key", algorithm)
		}
	}
}

func TestAKeySignsEntriesThatTheLogAccepts(t *testing.T) {
	log, key := logtest.Start(t), newKey()
	log.Submit(diaryEntry(key, "0", "text"))
	if entries := historyOf(t, log, diaryOf(key)); len(entries) != 1 || entries[0].Key != key.PublicKey() {
		t.Errorf("the log lists %+v", entries)
	}
}

func TestWhatIsNotAKeyIsRejected(t *testing.T) {
	_, err := client.GenerateKey("rsa")
	expectError(t, err, "rsa")
	_, err = fixture.Must(client.GenerateKey("ml-dsa-44")).Ed25519()
	expectError(t, err, "Ed25519")

	key := newKey()
	_, err = client.ParsePrivateKey([]byte(key.PublicKey()))
	expectError(t, err, "not a private key")
	_, err = client.ParsePrivateKey(bytes.Replace(key.Marshal(), []byte(key.PublicKey()), []byte(newKey().PublicKey()), 1))
	expectError(t, err, "does not belong")
	_, err = client.ReadPrivateKey(fixture.Path("trust-chain/plain-dir/keys/public.key"))
	expectError(t, err, "is a public key")
}
