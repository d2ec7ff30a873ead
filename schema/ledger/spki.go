package ledger

import (
	"bytes"
	"crypto/sha256"
	"encoding/asn1"
	"encoding/base64"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/record"
)

var ecPublicKey = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}

// identifiers has each algorithm's X.509 AlgorithmIdentifier. crypto/x509 does not know ML-DSA's.
var identifiers = map[string][]asn1.ObjectIdentifier{
	record.AlgEd25519: {{1, 3, 101, 112}},
	"ecdsa-p256":      {ecPublicKey, {1, 2, 840, 10045, 3, 1, 7}},
	"ecdsa-p384":      {ecPublicKey, {1, 3, 132, 0, 34}},
	"ecdsa-p521":      {ecPublicKey, {1, 3, 132, 0, 35}},
	"ml-dsa-44":       {{2, 16, 840, 1, 101, 3, 4, 3, 17}},
	"ml-dsa-65":       {{2, 16, 840, 1, 101, 3, 4, 3, 18}},
	"ml-dsa-87":       {{2, 16, 840, 1, 101, 3, 4, 3, 19}},
}

type publicKeyInfo struct {
	Algorithm []asn1.ObjectIdentifier
	Key       asn1.BitString
}

func spki(k record.Key) []byte {
	der, _ := asn1.Marshal(publicKeyInfo{identifiers[k.Algorithm], asn1.BitString{Bytes: []byte(k.Bytes), BitLength: 8 * len(k.Bytes)}}) // these types always encode
	return der
}

// parseSPKI takes only the bytes that spki gives, so that a key has one reference.
func parseSPKI(der []byte) (record.Key, bool) {
	var info publicKeyInfo
	if _, err := asn1.Unmarshal(der, &info); err == nil {
		for algorithm := range identifiers {
			if k := (record.Key{Algorithm: algorithm, Bytes: cbor.ByteString(info.Key.Bytes)}); bytes.Equal(spki(k), der) {
				return k, true
			}
		}
	}
	return record.Key{}, false
}

// keyRef is CaseHub's name for a key.
func keyRef(k record.Key) string {
	hash := sha256.Sum256(spki(k))
	return base64.RawURLEncoding.EncodeToString(hash[:])
}
