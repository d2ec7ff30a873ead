package record

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"
)

const algEd25519 = "ed25519"

// A Key is an author's public key with its algorithm. Keys can be compared with ==.
type Key struct {
	_         struct{} `cbor:",toarray"`
	Algorithm string
	Bytes     cbor.ByteString
}

// Ed25519 wraps a raw key. [Key.Verify] judges whether it is a usable one.
func Ed25519(raw []byte) Key { return Key{Algorithm: algEd25519, Bytes: cbor.ByteString(raw)} }

// ParseKey reads the form that String gives.
func ParseKey(s string) (Key, error) {
	encoded, ok := strings.CutPrefix(s, algEd25519+":")
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if !ok || err != nil || len(raw) != ed25519.PublicKeySize {
		return Key{}, fmt.Errorf(`the key %.70q is not "ed25519:" and 32 bytes in base64`, s)
	}
	return Ed25519(raw), nil
}

// String returns the algorithm, a colon, and the key in padded base64.
func (k Key) String() string {
	return k.Algorithm + ":" + base64.StdEncoding.EncodeToString([]byte(k.Bytes))
}

// Verify checks a signature as crypto/ed25519 does, but refuses keys of small
// order, under which one signature can fit any message.
func (k Key) Verify(message, signature []byte) error {
	if k.Algorithm != algEd25519 || len(k.Bytes) != ed25519.PublicKeySize {
		return errors.New("the key is not a 32-byte Ed25519 key")
	}
	raw := []byte(k.Bytes)
	if SmallOrder([32]byte(raw)) {
		return errors.New("the key is of small order, so anyone can sign for it")
	}
	if !ed25519.Verify(raw, message, signature) {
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
