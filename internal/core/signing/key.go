// Package signing has authors' public and private keys: Ed25519, ML-DSA and, for verifying only, ECDSA.
// The keys of logs and witnesses are in package policy.
package signing

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"filippo.io/mldsa"
	"github.com/fxamacker/cbor/v2"
)

// AlgEd25519 is the algorithm of most keys.
const AlgEd25519 = "ed25519"

var mlDSA = byName(mldsa.MLDSA44(), mldsa.MLDSA65(), mldsa.MLDSA87())

// byName leaves the type unnamed, because it differs between versions of the library, and a user's build may have either.
func byName[P any](level44, level65, level87 P) map[string]P {
	return map[string]P{"ml-dsa-44": level44, "ml-dsa-65": level65, "ml-dsa-87": level87}
}

// A Key is an author's public key with its algorithm. Keys can be compared with ==.
type Key struct {
	_         struct{} `cbor:",toarray"`
	Algorithm string
	Bytes     cbor.ByteString
}

// Ed25519 wraps a raw key. [Key.Verify] judges whether it is a usable one.
func Ed25519(raw []byte) Key { return Key{Algorithm: AlgEd25519, Bytes: cbor.ByteString(raw)} }

// ParseKey reads the form that String gives.
func ParseKey(s string) (Key, error) {
	algorithm, encoded, _ := strings.Cut(s, ":")
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	k := Key{Algorithm: algorithm, Bytes: cbor.ByteString(raw)}
	if err != nil || !k.sized() {
		return Key{}, fmt.Errorf(`the key %.70q is not "ed25519:" and 32 bytes in base64, nor an ML-DSA key in that form`, s)
	}
	return k, nil
}

func (k Key) sized() bool {
	if parameters, ok := mlDSA[k.Algorithm]; ok {
		return len(k.Bytes) == parameters.PublicKeySize()
	}
	if c := curves[k.Algorithm]; c != nil {
		_, err := c.parse(k)
		return err == nil
	}
	return k.Algorithm == AlgEd25519 && len(k.Bytes) == ed25519.PublicKeySize
}

// String returns the algorithm, a colon, and the key in padded base64.
func (k Key) String() string {
	return k.Algorithm + ":" + base64.StdEncoding.EncodeToString([]byte(k.Bytes))
}

// Check refuses a key of an unknown algorithm or size, and one of small order,
// under which one signature can fit any message.
func (k Key) Check() error {
	if !k.sized() {
		return errors.New("the key is not a 32-byte Ed25519 key, nor an ML-DSA or ECDSA key")
	}
	if k.Algorithm == AlgEd25519 && SmallOrder([32]byte([]byte(k.Bytes))) {
		return errors.New("the key is of small order, so anyone can sign for it")
	}
	return nil
}

// Verify checks the key, and then a signature: for Ed25519, as crypto/ed25519 does.
func (k Key) Verify(message, signature []byte) error {
	if err := k.Check(); err != nil {
		return err
	}
	ok := false
	if k.Algorithm == AlgEd25519 {
		ok = ed25519.Verify([]byte(k.Bytes), message, signature)
	} else if c := curves[k.Algorithm]; c != nil {
		ok = c.verify(k, message, signature)
	} else if public, err := mldsa.NewPublicKey(mlDSA[k.Algorithm], []byte(k.Bytes)); err == nil {
		ok = mldsa.Verify(public, message, signature, nil) == nil
	}
	if !ok {
		return errors.New("the signature does not match")
	}
	return nil
}

// SmallOrder reports whether an Ed25519 key is any encoding of one of the eight
// points whose order divides 8.
func SmallOrder(key [32]byte) bool {
	key[31] &= 0x7f // the sign of x
	return slices.Contains(smallOrderY, key)
}

// smallOrderY is those points' y coordinates, and the two that also fit unreduced.
var smallOrderY = func() (ys [][32]byte) {
	for _, y := range []string{
		"0000000000000000000000000000000000000000000000000000000000000000",
		"0100000000000000000000000000000000000000000000000000000000000000",
		"26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
		"c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
		"ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
		"edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
		"eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
	} {
		raw, _ := hex.DecodeString(y)
		ys = append(ys, [32]byte(raw))
	}
	return ys
}()
