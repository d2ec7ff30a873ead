package client

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"io"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/keyfile"
)

// seedSize is the length of the secret from which a key of any algorithm derives.
const seedSize = 32

// A PrivateKey is the key of an author or of a log's operator. It is safe for
// concurrent use. A nil or zero PrivateKey is not a key: functions that return an error
// reject it, and the others panic.
type PrivateKey struct {
	signer *signing.Signer
}

// GenerateKey returns a new random key. The algorithm is "ed25519" for a key that signs
// records, or "ml-dsa-44", "ml-dsa-65" or "ml-dsa-87" for one that re-attests them.
func GenerateKey(algorithm string) (*PrivateKey, error) {
	seed := make([]byte, seedSize)
	_, _ = rand.Read(seed) // It never fails.
	signer, err := signing.NewSigner(algorithm, seed)
	if err != nil {
		return nil, err
	}
	return &PrivateKey{signer}, nil
}

// ParsePrivateKey reads the bytes of a key file. It accepts what [PrivateKey.Marshal] returns,
// MoltNet's moltnet.json, a .soul archive, a log's log.key, PKCS#8 in PEM or DER, an OpenSSH key,
// an environment file that sets AGENT_PRIVATE_KEY or MOLTNET_PRIVATE_KEY, and an Ed25519 seed,
// as 32 raw bytes or in hexadecimal or base64. No error quotes the data.
//
// If a log keeps its key in an ssh-agent, its log.key only refers to that key. The result then
// signs statements through the agent at SSH_AUTH_SOCK, and needs no agent for anything else.
func ParsePrivateKey(data []byte) (*PrivateKey, error) {
	signer, err := keyfile.Parse(data)
	if err != nil {
		return nil, err
	}
	return &PrivateKey{signer}, nil
}

// ReadPrivateKey reads a file that [ParsePrivateKey] accepts, the key in a soul's or MoltNet's
// directory, or for "env:NAME" the key in an environment variable. If a moltnet.json refers to a key
// that is kept elsewhere, it follows the reference, by MoltNet's environment variables where they apply.
// It rejects a file named public.key or *.pub, whose bytes alone could pass for a seed.
func ReadPrivateKey(path string) (*PrivateKey, error) {
	return ReadProtectedPrivateKey(path, "")
}

// ReadProtectedPrivateKey is [ReadPrivateKey] for a protected soul, a sealed Cairn key, or an
// OpenSSH key under a passphrase. It ignores the password if the key is not protected.
func ReadProtectedPrivateKey(path, password string) (*PrivateKey, error) {
	signer, err := keyfile.ReadProtected(path, password)
	if err != nil {
		return nil, err
	}
	return &PrivateKey{signer}, nil
}

// isKey reports whether k came from one of the functions above.
func (k *PrivateKey) isKey() bool { return k != nil && k.signer != nil }

// Format prints the public half only, whatever the verb, so that no log line can show the secret.
func (k PrivateKey) Format(f fmt.State, _ rune) {
	name := "no key"
	if k.isKey() {
		name = "the private key of " + k.PublicKey()
	}
	_, _ = io.WriteString(f, name) // A formatter has no way to report an error.
}

// Marshal returns the key as the content of a key file. It is not encrypted. For a key in an
// ssh-agent, it is the reference to that key, and holds no secret.
func (k *PrivateKey) Marshal() []byte {
	return keyfile.Marshal(k.signer)
}

// PublicKey returns the public half in the form that this package and the log use
// everywhere: the algorithm, a colon, and the key in base64.
func (k *PrivateKey) PublicKey() string {
	return k.signer.Key.String()
}

// Ed25519 returns the key in the form with which packages trustchain and diary sign
// entries. It returns an error for a key of another algorithm, and for one in an ssh-agent.
func (k *PrivateKey) Ed25519() (ed25519.PrivateKey, error) {
	if !k.isKey() || k.signer.Key.Algorithm != signing.AlgEd25519 {
		return nil, errors.New("this kind of record is signed with an Ed25519 key")
	}
	if k.signer.Seed == nil {
		return nil, errors.New("this is a log's key in an ssh-agent, which signs only statements; sign entries with an author's key")
	}
	return ed25519.NewKeyFromSeed(k.signer.Seed), nil
}
