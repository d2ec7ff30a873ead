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
		durable.WriteFile(filepath.Join(dir, keyFile), []byte(skey+"\n"), 0o600),
		durable.WriteFile(filepath.Join(dir, vkeyFile), []byte(vkey+"\n"), 0o644),
	)
}

func readKey(dir string) (note.Signer, error) {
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
	signer, err := cosig.NewSignerForCosignatureV1(strings.TrimSpace(string(data)))
	if err != nil {
		return nil, fmt.Errorf("%s is not a cosignature key: %w", path, err)
	}
	return signer, nil
}

// matches checks that the store keeps this very key's pins.
func matches(signer note.Signer, vkey string) error {
	if !strings.HasPrefix(vkey, fmt.Sprintf("%s+%08x+", signer.Name(), signer.KeyHash())) {
		return fmt.Errorf("%s holds the pins of another key than %s", storeFile, keyFile)
	}
	return nil
}
