package scope_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/scope"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestAScopeIsReadAsItsSubjectsAreSpelled(t *testing.T) {
	key := logtest.Signer("aria").Key
	for given, want := range map[string]string{
		"trust-chain:did:soul:acme-": "trust-chain:did:soul:acme-",
		"blob:":                      "blob:",
		"blob:1e20ab":                "blob:1e20ab",
		"object:sha256:":             "object:sha256:",
		"actor:a b":                  "actor:a b",
		"diary:ed25519:Ab":           "diary:ed25519:Ab",
		"diary:" + key.String():      "diary:" + key.String(),
		"diary:" + strings.TrimRight(key.String(), "="):        "diary:" + key.String(),
		"event:" + hex.EncodeToString([]byte(key.Bytes)):       "event:" + key.String(),
		"key:" + base64.StdEncoding.EncodeToString(key.SPKI()): "key:" + key.String(),
	} {
		if got, err := scope.Parse(given); err != nil || got.String() != want {
			t.Errorf("%s is read as %s (%v)", given, got, err)
		}
	}

	long := fixture.Must(signing.NewSigner("ml-dsa-65", make([]byte, 32))).Key.String()
	if !fixture.Must(scope.Parse("key:"+long)).Covers("key", long) {
		t.Error("the scope of an ML-DSA key does not cover it")
	}
}

func TestABadScopeIsAnError(t *testing.T) {
	for given, want := range map[string]string{
		"":                                   "is empty",
		"ledger":                             "has no colon",
		":acme":                              "the kinds are actor, blob, diary, event, key, ledger, object, reference, trust-chain",
		"did:soul:acme":                      `the kind "did"`,
		"Ledger:acme/":                       `the kind "Ledger"`,
		"log:":                               `the kind "log"`,
		"statement:":                         "the history that it joins",
		"diary:aria.pub":                     "give the key itself",
		"diary:x":                            "give the key itself",
		"ledger: acme/":                      "with a space",
		"ledger:acme/*":                      "no wildcards",
		"ledger:acme/,actor:acme-":           "each scope by itself",
		"blob:sha256:":                       "1e20",
		"object:1e20":                        "sha256:",
		"ledger:a\nledger:":                  "printable",
		"ledger:\xff":                        "printable",
		"actor:" + strings.Repeat("a", 1025): "1024 bytes",
	} {
		_, err := scope.Parse(given)
		logtest.Contains(t, fmt.Sprint(err), want)
	}
}
