package datadir

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"strings"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/text"
)

// A LogKey is the log's signing key.
type LogKey struct {
	Origin string
	VKey   string
	Plain  note.Signer
	Stamp  note.Signer // the same key in the cosignature form, which adds the time
	// Operator is the same key again, for the operator's statements and endorsements.
	Operator *signing.Signer
}

// NewKey returns the text of a new log.key. An empty origin gets a unique one.
func NewKey(origin string) ([]byte, error) {
	if origin == "" {
		origin = "pinlog/" + strings.ToLower(rand.Text())
	}
	if err := policy.CheckName(origin); err != nil {
		return nil, fmt.Errorf("the origin %w", err)
	}
	skey, _, err := note.GenerateKey(rand.Reader, origin)
	return []byte(skey + "\n"), err
}

// ParseKey reads the text of a log.key. Its errors never quote it.
func ParseKey(data []byte) (*LogKey, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	skey := strings.TrimSpace(string(data))
	k := &LogKey{}
	if k.Plain, err = note.NewSigner(skey); err != nil {
		return nil, errors.New("it is not an Ed25519 signing key (PRIVATE+KEY+origin+id+base64), or has been edited")
	}
	k.Origin = k.Plain.Name()
	seed, _ := base64.StdEncoding.DecodeString(strings.SplitN(skey, "+", 5)[4]) // NewSigner has checked it
	if k.VKey, err = note.NewEd25519VerifierKey(k.Origin, ed25519.PublicKey(ed25519.NewKeyFromSeed(seed[1:])[ed25519.SeedSize:])); err != nil {
		return nil, err
	}
	if k.Operator, err = signing.NewSigner(signing.AlgEd25519, seed[1:]); err != nil {
		return nil, err
	}
	k.Stamp, err = cosig.NewSignerForCosignatureV1(skey)
	return k, err
}

// Key reads log.key.
func (d Dir) Key() (*LogKey, error) {
	data, err := os.ReadFile(d.Path(KeyFile))
	if err != nil {
		return nil, err
	}
	key, err := ParseKey(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.Path(KeyFile), err)
	}
	return key, nil
}
