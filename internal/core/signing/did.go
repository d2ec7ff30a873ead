package signing

import (
	"math/big"
	"slices"
)

// DID returns an Ed25519 key as a did:key, which is its multicodec prefix and its bytes in base 58.
func (k Key) DID() string {
	const alphabet = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
	n := new(big.Int).SetBytes([]byte("\xed\x01" + k.Bytes))
	base, digit := big.NewInt(int64(len(alphabet))), new(big.Int)
	var digits []byte
	for n.Sign() > 0 {
		n.DivMod(n, base, digit)
		digits = append(digits, alphabet[digit.Int64()])
	}
	slices.Reverse(digits)
	return "did:key:z" + string(digits)
}
