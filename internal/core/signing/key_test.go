package signing_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"testing"

	"filippo.io/edwards25519"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/test/fixture"
)

func TestSmallOrderKeys(t *testing.T) {
	one := fixture.Must(edwards25519.NewScalar().SetCanonicalBytes(append([]byte{1}, make([]byte, 31)...)))
	orderLessOne := edwards25519.NewScalar().Negate(one)
	small := map[[32]byte]bool{}
	for i := byte(0); len(small) < 8; i++ {
		candidate := sha256.Sum256([]byte{i})
		p, err := new(edwards25519.Point).SetBytes(candidate[:])
		if err != nil {
			continue
		}
		if signing.SmallOrder(candidate) {
			t.Errorf("%x is an ordinary point", candidate)
		}
		torsion := new(edwards25519.Point).ScalarMult(orderLessOne, p)
		small[[32]byte(torsion.Add(torsion, p).Bytes())] = true
	}
	for y := range byte(2) { // 0 and 1 also fit with the prime added
		unreduced := [32]byte{0xed + y, 31: 0x7f}
		for i := 1; i < 31; i++ {
			unreduced[i] = 0xff
		}
		small[unreduced] = true
	}
	for key := range small {
		other := key
		if other[31] ^= 0x80; !signing.SmallOrder(key) || !signing.SmallOrder(other) {
			t.Errorf("%x is not refused", key)
		}
	}

	neutral, signature := append([]byte{1}, make([]byte, 31)...), append([]byte{1}, make([]byte, 63)...)
	if !ed25519.Verify(neutral, []byte("anything"), signature) {
		t.Fatal("the standard library refuses the forgery, so this shows nothing")
	}
	for _, key := range [][]byte{neutral, neutral[:31], nil} {
		if signing.Ed25519(key).Verify([]byte("anything"), signature) == nil {
			t.Errorf("the key %x passed", key)
		}
	}
}

// The vector is the first key of RFC 8032, as the did:key method's specification spells such keys.
func TestAKeysDID(t *testing.T) {
	key := signing.Ed25519(fixture.Must(hex.DecodeString("d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a")))
	if got := key.DID(); got != "did:key:z6MktwupdmLXVVqTzCw4i46r4uGyosGXRnR3XjN4Zq7oMMsw" {
		t.Error(got)
	}
}
