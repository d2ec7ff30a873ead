package keyfile

import (
	"errors"

	"github.com/fxamacker/cbor/v2"
	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"

	"example.com/pinlog/internal/core/signing"
)

const cairnMagic = "CAIRNK1\n"

// These bound the work that a sealed key can ask for. Cairn asks for 19 MiB and 2 passes.
const (
	maxArgonKiB    = 1 << 20
	maxArgonPasses = 16
)

// A sealedCairnKey is what follows the magic in cairn-node's key file. The seed is encrypted under
// a data key, and the data key under Argon2id of the passphrase, both with XChaCha20-Poly1305.
// The file has a second copy of the data key for the recovery code, which pinlog does not use.
type sealedCairnKey struct {
	Version uint8 `cbor:"version"`
	Argon   struct {
		KiB    uint32 `cbor:"m_cost"`
		Passes uint32 `cbor:"t_cost"`
		Lanes  uint8  `cbor:"p_cost"`
	} `cbor:"argon"`
	Salt    []byte `cbor:"salt_op"`
	DataKey struct {
		Nonce      []byte `cbor:"nonce"`
		Ciphertext []byte `cbor:"ct"`
	} `cbor:"wrap_op"`
	SeedNonce      []byte `cbor:"seed_nonce"`
	SeedCiphertext []byte `cbor:"seed_ct"`
}

func fromSealedCairnKey(data []byte, passphrase string) (*signing.Signer, error) {
	var sealed sealedCairnKey
	err := cbor.Unmarshal(data[len(cairnMagic):], &sealed)
	cost := sealed.Argon
	switch {
	case err != nil || sealed.Version != 1 || cost.Passes == 0 || cost.Lanes == 0:
		return nil, errors.New("it starts as a sealed Cairn key, but is damaged or of a later version")
	case cost.KiB > maxArgonKiB || cost.Passes > maxArgonPasses:
		return nil, errors.New("it is a sealed Cairn key that takes over 1 GiB of memory or 16 passes to open, which is beyond pinlog's limit")
	case passphrase == "":
		return nil, ErrPasswordNeeded
	}
	wrapping := argon2.IDKey([]byte(passphrase), sealed.Salt, cost.Passes, cost.KiB, cost.Lanes, chacha20poly1305.KeySize)
	dataKey, err := decryptXChaCha(wrapping, sealed.DataKey.Nonce, sealed.DataKey.Ciphertext)
	if err != nil {
		return nil, err
	}
	seed, err := decryptXChaCha(dataKey, sealed.SeedNonce, sealed.SeedCiphertext)
	if err != nil {
		return nil, err
	}
	return fromSeed(seed)
}

func decryptXChaCha(key, nonce, ciphertext []byte) ([]byte, error) {
	aead, err := chacha20poly1305.NewX(key)
	if err != nil || len(nonce) != chacha20poly1305.NonceSizeX {
		return nil, errWrongPassword
	}
	plain, err := aead.Open(nil, nonce, ciphertext, nil)
	if err != nil {
		return nil, errWrongPassword
	}
	return plain, nil
}
