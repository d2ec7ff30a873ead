package policy

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/signing"
)

// Two of C2SP signed-note's types of key.
const (
	typeEd25519 = 0x01 // for a plain signature
	typeRFC6962 = 0x05 // for the tree heads of Certificate Transparency
)

type key struct {
	VKey     string
	verifier note.Verifier
	material string // the public key without its name and type
}

func splitKey(vkey string) (id string, keyType byte, k key, err error) {
	parts := strings.SplitN(vkey, "+", 3)
	if len(parts) != 3 {
		return "", 0, k, fmt.Errorf("%.60q is not a verifier key (name+id+base64)", vkey)
	}
	raw, err := base64.StdEncoding.DecodeString(parts[2])
	if err != nil || len(raw) < 2 {
		return "", 0, k, errors.New("the key's last part is not base64")
	}
	if len(raw) == 33 && signing.SmallOrder([32]byte(raw[1:])) {
		return "", 0, k, errors.New("the key is of small order, so anyone can sign for it")
	}
	return parts[1], raw[0], key{VKey: vkey, material: string(raw[1:])}, nil
}

func logKey(vkey string) (k key, stamp note.Verifier, err error) {
	_, keyType, k, err := splitKey(vkey)
	if err != nil {
		return k, nil, err
	}
	k.verifier, err = cosig.NewVerifier(vkey)
	if err == nil && keyType == typeEd25519 {
		stamp, err = cosig.NewVerifierForCosignatureV1(vkey)
	}
	if err != nil {
		return k, nil, fmt.Errorf("the log's key is mistyped or of an unknown type: %w", err)
	}
	if keyType == typeRFC6962 {
		k.verifier = ctVerifier{k.verifier}
	}
	return k, stamp, nil
}

// A ctVerifier guards the library's verifier of the type [typeRFC6962], which panics on a signature
// that ends within its header: a time, two algorithms and a length.
type ctVerifier struct{ note.Verifier }

func (v ctVerifier) Verify(text, signature []byte) bool {
	const header = 8 + 2 + 2
	return len(signature) >= header && v.Verifier.Verify(text, signature)
}

func witnessKey(vkey string) (key, error) {
	id, keyType, k, err := splitKey(vkey)
	if err != nil {
		return k, err
	}
	if keyType == typeEd25519 { // as some witnesses publish theirs; it cosigns as type 0x04
		if vkey, err = cosig.VKeyToCosignatureV1(vkey); err != nil {
			return k, fmt.Errorf("the witness's key is mistyped: %w", err)
		}
		id = strings.Split(vkey, "+")[1]
	}
	if k.verifier, err = cosig.NewVerifierForCosignatureV1(vkey); err != nil {
		return k, fmt.Errorf("the witness's key is not an Ed25519 or ML-DSA-44 cosignature key: %w", err)
	}
	if !strings.EqualFold(id, fmt.Sprintf("%08x", k.verifier.KeyHash())) {
		return k, errors.New("the witness's key is mistyped: its id does not match its name and bytes")
	}
	return k, nil
}

// KeyID returns the id that the witness's cosignatures carry. That is the one in its VKey, unless
// the policy gives the key as a plain Ed25519 key.
func (w *WitnessLine) KeyID() uint32 { return w.verifier.KeyHash() }

// CheckName refuses what cannot be the name of a log or a witness. ML-DSA cosignatures give its length one byte.
func CheckName(name string) error {
	if name == "" || len(name) > 255 || !utf8.ValidString(name) || strings.Contains(name, "://") ||
		strings.ContainsFunc(name, func(r rune) bool { return r == '+' || unicode.IsSpace(r) || unicode.IsControl(r) }) {
		return fmt.Errorf("%q must be like example.com/name: 1 to 255 bytes, with no scheme, space or plus sign", name)
	}
	return nil
}
