package signing

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	_ "crypto/sha512" // for P-384 and P-521
)

// A curve is an ECDSA algorithm. Its keys are uncompressed points, and its signatures DER.
type curve struct {
	elliptic.Curve
	hash crypto.Hash
}

var curves = map[string]*curve{
	"ecdsa-p256": {elliptic.P256(), crypto.SHA256},
	"ecdsa-p384": {elliptic.P384(), crypto.SHA384},
	"ecdsa-p521": {elliptic.P521(), crypto.SHA512},
}

func (c *curve) parse(k Key) (*ecdsa.PublicKey, error) {
	return ecdsa.ParseUncompressedPublicKey(c.Curve, []byte(k.Bytes))
}

func (c *curve) verify(k Key, message, signature []byte) bool {
	public, err := c.parse(k)
	digest := c.hash.New()
	digest.Write(message)
	return err == nil && ecdsa.VerifyASN1(public, digest.Sum(nil), signature)
}
