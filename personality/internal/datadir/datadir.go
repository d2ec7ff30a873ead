// Package datadir is the files of a log's data directory, apart from the store.
package datadir

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/text"
)

// The names of the files.
const (
	KeyFile    = "log.key"
	StoreFile  = "log.db"
	PolicyFile = "policy"
	WriteToken = "write.token"
	AdminToken = "admin.token"
	SignedFile = "last-signed"
	lockFile   = "lock"
)

// A Dir is the path of a data directory.
type Dir string

// Path returns the path of one of its files.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Has reports whether a file is there. One that cannot be looked at counts as there, so that nothing replaces it.
func (d Dir) Has(name string) bool {
	_, err := os.Lstat(d.Path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

// Write replaces one of its files.
func (d Dir) Write(name string, data []byte) error {
	mode := fs.FileMode(0o600)
	if name == PolicyFile {
		mode = 0o644
	}
	return durable.WriteFile(d.Path(name), data, mode)
}

// A Use is how a process uses a directory.
type Use bool

// The uses.
const (
	Alone     Use = false
	AsReplica Use = true // beside other replicas of a log in MySQL
)

// Lock creates the directory if need be, and keeps other uses from it until unlock.
func (d Dir) Lock(use Use) (unlock func() error, err error) {
	if err := durable.MkdirAll(string(d), 0o755); err != nil {
		return nil, err
	}
	lock := flock.New(d.Path(lockFile))
	try := lock.TryLock
	if use == AsReplica {
		try = lock.TryRLock
	}
	if ok, err := try(); err != nil {
		return nil, err
	} else if !ok {
		return nil, fmt.Errorf("another pinlog is using %s; stop it first", d)
	}
	return lock.Close, nil
}

// A Key is the log's signing key.
type LogKey struct {
	Origin string
	VKey   string
	Plain  note.Signer
	Stamp  note.Signer // the same key in the cosignature form, which adds the time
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
