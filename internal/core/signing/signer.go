package signing

import (
	"crypto/ed25519"
	"fmt"

	"filippo.io/mldsa"
	"github.com/fxamacker/cbor/v2"
)

// A Signer is a private key. It has either a Seed or a Reference.
type Signer struct {
	Key  Key
	Seed []byte // 32 bytes, from which it derives
	// Reference is the key file of a key that never leaves another process, such as an ssh-agent.
	Reference []byte
	Sign      func(message []byte) ([]byte, error)
}

// NewSigner derives a key of an algorithm from a seed.
func NewSigner(algorithm string, seed []byte) (*Signer, error) {
	if len(seed) != ed25519.SeedSize {
		return nil, fmt.Errorf("a private key has 32 bytes, not %d", len(seed))
	}
	if algorithm == AlgEd25519 {
		private := ed25519.NewKeyFromSeed(seed)
		return &Signer{Key: Ed25519(private[ed25519.SeedSize:]), Seed: seed, Sign: func(m []byte) ([]byte, error) { return ed25519.Sign(private, m), nil }}, nil
	}
	parameters, ok := mlDSA[algorithm]
	if !ok {
		return nil, fmt.Errorf("the algorithm %.30q is not ed25519, ml-dsa-44, ml-dsa-65 or ml-dsa-87", algorithm)
	}
	private, err := mldsa.NewPrivateKey(parameters, seed)
	if err != nil {
		return nil, err
	}
	key := Key{Algorithm: algorithm, Bytes: cbor.ByteString(private.PublicKey().Bytes())}
	return &Signer{Key: key, Seed: seed, Sign: func(m []byte) ([]byte, error) { return private.Sign(nil, m, nil) }}, nil
}
