package signing

import (
	"bytes"
	"crypto/sha256"
	"encoding/asn1"
	"encoding/base64"

	"github.com/fxamacker/cbor/v2"
)

var ecPublicKey = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}

// identifiers has each algorithm's X.509 AlgorithmIdentifier. crypto/x509 does not know ML-DSA's.
var identifiers = map[string][]asn1.ObjectIdentifier{
	AlgEd25519:   {{1, 3, 101, 112}},
	"ecdsa-p256": {ecPublicKey, {1, 2, 840, 10045, 3, 1, 7}},
	"ecdsa-p384": {ecPublicKey, {1, 3, 132, 0, 34}},
	"ecdsa-p521": {ecPublicKey, {1, 3, 132, 0, 35}},
	"ml-dsa-44":  {{2, 16, 840, 1, 101, 3, 4, 3, 17}},
	"ml-dsa-65":  {{2, 16, 840, 1, 101, 3, 4, 3, 18}},
	"ml-dsa-87":  {{2, 16, 840, 1, 101, 3, 4, 3, 19}},
}

type publicKeyInfo struct {
	Algorithm []asn1.ObjectIdentifier
	Key       asn1.BitString
}

// SPKI returns the key as an X.509 SubjectPublicKeyInfo, in DER.
func (k Key) SPKI() []byte {
	der, _ := asn1.Marshal(publicKeyInfo{identifiers[k.Algorithm], asn1.BitString{Bytes: []byte(k.Bytes), BitLength: 8 * len(k.Bytes)}}) // these types always encode
	return der
}

// ParseSPKI takes only the bytes that SPKI gives, so that a key has one reference.
func ParseSPKI(der []byte) (Key, bool) {
	var info publicKeyInfo
	if _, err := asn1.Unmarshal(der, &info); err == nil {
		for algorithm := range identifiers {
			if k := (Key{Algorithm: algorithm, Bytes: cbor.ByteString(info.Key.Bytes)}); bytes.Equal(k.SPKI(), der) {
				return k, true
			}
		}
	}
	return Key{}, false
}

// Ref returns the key's reference, by which CaseHub names it.
func (k Key) Ref() string {
	hash := sha256.Sum256(k.SPKI())
	return base64.RawURLEncoding.EncodeToString(hash[:])
}
