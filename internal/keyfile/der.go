package keyfile

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"

	"example.com/pinlog/internal/core/signing"
)

// algorithms names the algorithms that pinlog signs with, by their object identifiers.
var algorithms = map[string]string{
	"1.3.101.112":             signing.AlgEd25519,
	"2.16.840.1.101.3.4.3.17": "ml-dsa-44",
	"2.16.840.1.101.3.4.3.18": "ml-dsa-65",
	"2.16.840.1.101.3.4.3.19": "ml-dsa-87",
}

// isDER reports whether data is exactly one ASN.1 sequence that starts as a key does: with a
// version, or with a sequence that starts with an algorithm. Both have bytes that text does not.
func isDER(data []byte) bool {
	var parts []asn1.RawValue
	rest, err := asn1.Unmarshal(data, &parts)
	if err != nil || len(rest) > 0 || len(parts) < 2 {
		return false
	}
	var algorithm pkix.AlgorithmIdentifier
	_, notAlgorithm := asn1.Unmarshal(parts[0].FullBytes, &algorithm)
	return parts[0].FullBytes[0] == asn1.TagInteger || notAlgorithm == nil
}

// fromDER reads a PKCS#8 key. crypto/x509 does not know ML-DSA, so the outer structure is read here.
func fromDER(der []byte) (*signing.Signer, error) {
	var info struct {
		Version   int
		Algorithm pkix.AlgorithmIdentifier
		Key       []byte
	}
	if _, err := asn1.Unmarshal(der, &info); err != nil {
		return nil, explainDER(der)
	}
	algorithm := algorithms[info.Algorithm.Algorithm.String()]
	if algorithm == "" {
		return nil, errOtherAlgorithm
	}
	seed := seedOf(info.Key)
	if len(seed) == seedSize {
		return signing.NewSigner(algorithm, seed)
	}
	if algorithm == signing.AlgEd25519 {
		return nil, errors.New("it is an Ed25519 key in PKCS#8, but is damaged")
	}
	return nil, errors.New("it is an ML-DSA key without its seed, and pinlog signs only from a seed; make a key with `pinlog keygen`")
}

// seedOf returns the seed in PKCS#8's inner key, or nil. Ed25519's is a string of bytes (RFC 8410).
// ML-DSA's is tagged, or stands first in a sequence with the expanded key (RFC 9881).
func seedOf(inner []byte) []byte {
	var seed []byte
	if _, err := asn1.Unmarshal(inner, &seed); err == nil {
		return seed
	}
	if _, err := asn1.UnmarshalWithParams(inner, &seed, "tag:0"); err == nil {
		return seed
	}
	var both struct{ Seed, Expanded []byte }
	if _, err := asn1.Unmarshal(inner, &both); err == nil {
		return both.Seed
	}
	return nil
}

// explainDER says what DER is that is no plain PKCS#8 key.
func explainDER(der []byte) error {
	var encrypted struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       []byte
	}
	if _, err := asn1.Unmarshal(der, &encrypted); err == nil {
		return errors.New("it is a PKCS#8 key under a passphrase, which pinlog cannot open; give it the output of `openssl pkey -in FILE`")
	}
	var public struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	if _, err := asn1.Unmarshal(der, &public); err == nil {
		return errPublic
	}
	_, notEC := x509.ParseECPrivateKey(der)
	_, notRSA := x509.ParsePKCS1PrivateKey(der)
	if notEC == nil || notRSA == nil {
		return errOtherAlgorithm
	}
	return errUnknownForm
}
