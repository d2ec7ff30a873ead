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
	"example.com/pinlog/internal/sshagent"
)

// A LogKey is the log's signing key. If an ssh-agent holds it, any signature may be slow, or fail
// with [sshagent.ErrUnavailable].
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
	origin, err := newOrigin(origin)
	if err != nil {
		return nil, err
	}
	skey, _, err := note.GenerateKey(rand.Reader, origin)
	return []byte(skey + "\n"), err
}

// NewAgentKey is [NewKey] for a log.key that refers to the key in an OpenSSH public key file. The
// ssh-agent must hold that key, because a log can never change to another.
func NewAgentKey(origin string, publicKeyFile []byte) ([]byte, error) {
	origin, err := newOrigin(origin)
	if err != nil {
		return nil, err
	}
	key, err := sshagent.NewKey(origin, publicKeyFile)
	if err != nil {
		return nil, err
	}
	return key.Reference(), key.Check()
}

func newOrigin(origin string) (string, error) {
	if origin == "" {
		origin = "pinlog/" + strings.ToLower(rand.Text())
	}
	if err := policy.CheckName(origin); err != nil {
		return "", fmt.Errorf("the origin %w", err)
	}
	return origin, nil
}

// ParseKey reads the text of a log.key. It needs no ssh-agent. Its errors never quote it.
func ParseKey(data []byte) (*LogKey, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	content := strings.TrimSpace(string(data))
	if sshagent.IsReference(content) {
		return parseAgentKey(content)
	}
	return parsePrivateKey(content)
}

func parseAgentKey(reference string) (*LogKey, error) {
	key, err := sshagent.ParseReference(reference)
	if err != nil {
		return nil, err
	}
	plain, plainErr := key.NoteSigner()
	stamp, stampErr := key.Cosigner()
	return &LogKey{Origin: key.Name, VKey: key.VKey, Plain: plain, Stamp: stamp, Operator: key.Signer()}, errors.Join(plainErr, stampErr)
}

func parsePrivateKey(skey string) (k *LogKey, err error) {
	k = &LogKey{}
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

// CheckInAgent returns an error unless k is the key in an OpenSSH public key file, and signs through the ssh-agent.
func (k *LogKey) CheckInAgent(publicKeyFile []byte) error {
	wanted, err := sshagent.NewKey(k.Origin, publicKeyFile)
	switch {
	case err != nil:
		return err
	case k.Operator.Reference == nil:
		return fmt.Errorf("the log was made with a private key in %s, and not with one in an ssh-agent; a log's key never changes", KeyFile)
	case wanted.VKey != k.VKey:
		return errors.New("the log was made with another key of the ssh-agent than the one given; a log's key never changes")
	}
	return nil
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
