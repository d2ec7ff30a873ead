package witness

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/sshagent"
)

// The files of a witness's directory.
const (
	keyFile   = "witness.key"
	storeFile = "witness.db"
	vkeyFile  = "vkey"
)

// An Algorithm is a type of cosignature key.
type Algorithm string

// The algorithms.
const (
	Ed25519 Algorithm = "ed25519"   // type 0x04, which most logs and verifiers speak
	MLDSA44 Algorithm = "ml-dsa-44" // type 0x06, which is post-quantum
)

// Init makes a new witness in dir, and returns its verifier key, which it also
// writes to dir/vkey. It never replaces a key or a store.
func Init(ctx context.Context, dir, name string, algorithm Algorithm) (vkey string, err error) {
	if err := policy.CheckName(name); err != nil {
		return "", fmt.Errorf("the name %w", err)
	}
	var skey string
	switch algorithm {
	case Ed25519:
		if skey, vkey, err = note.GenerateKey(rand.Reader, name); err == nil {
			vkey, err = cosig.VKeyToCosignatureV1(vkey)
		}
	case MLDSA44:
		skey, vkey, err = cosig.GenerateMLDSAKey(name)
	default:
		err = fmt.Errorf("the algorithm %q is not %s or %s", algorithm, Ed25519, MLDSA44)
	}
	if err != nil {
		return "", err
	}
	return create(ctx, dir, []byte(skey+"\n"), vkey)
}

// InitWithSSHAgent is [Init] for a witness that signs through the ssh-agent at SSH_AUTH_SOCK, so that
// dir holds no private key. The public key is an Ed25519 key in OpenSSH's form, and the agent must hold it.
func InitWithSSHAgent(ctx context.Context, dir, name string, publicKey []byte) (vkey string, err error) {
	key, err := sshagent.NewKey(name, publicKey)
	if err != nil {
		return "", err
	}
	if err := key.Check(); err != nil {
		return "", err
	}
	if vkey, err = cosig.VKeyToCosignatureV1(key.VKey); err != nil {
		return "", err
	}
	return create(ctx, dir, key.Reference(), vkey)
}

// create writes a new witness's files, and returns vkey.
func create(ctx context.Context, dir string, keyText []byte, vkey string) (string, error) {
	for _, file := range []string{keyFile, storeFile} {
		if _, err := os.Lstat(filepath.Join(dir, file)); !errors.Is(err, fs.ErrNotExist) {
			return "", fmt.Errorf("%s is already there; a new witness needs a directory of its own", filepath.Join(dir, file))
		}
	}
	if err := durable.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	if err := createStore(ctx, dir, vkey); err != nil { // it fails if another Init got here first
		return "", err
	}
	return vkey, errors.Join(
		durable.WriteFile(filepath.Join(dir, keyFile), keyText, 0o600),
		durable.WriteFile(filepath.Join(dir, vkeyFile), []byte(vkey+"\n"), 0o644),
	)
}

// A key is the witness's signing key.
type key struct {
	note.Signer
	agent *sshagent.Key // nil if the private key is in the key file
}

func readKey(dir string) (*key, error) {
	path := filepath.Join(dir, keyFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no %s; `pinlog-witness init` makes a witness", dir, keyFile)
	} else if err != nil {
		return nil, err
	}
	if data, err = text.Decode(data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	k, err := parseKey(strings.TrimSpace(string(data)))
	if err != nil {
		return nil, fmt.Errorf("%s is not a cosignature key: %w", path, err)
	}
	return k, nil
}

func parseKey(content string) (*key, error) {
	if !sshagent.IsReference(content) {
		signer, err := cosig.NewSignerForCosignatureV1(content)
		return &key{Signer: signer}, err
	}
	agent, err := sshagent.ParseReference(content)
	if err != nil {
		return nil, err
	}
	signer, err := agent.Cosigner()
	return &key{Signer: signer, agent: agent}, err
}

// matches checks that the store keeps this very key's pins.
func matches(signer note.Signer, vkey string) error {
	if !strings.HasPrefix(vkey, fmt.Sprintf("%s+%08x+", signer.Name(), signer.KeyHash())) {
		return fmt.Errorf("%s holds the pins of another key than %s", storeFile, keyFile)
	}
	return nil
}
