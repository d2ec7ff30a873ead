package keyfile

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/input"
)

// Read is [ReadProtected] for a key that needs no password.
func Read(place string) (*signing.Signer, error) {
	return ReadProtected(place, "")
}

// ReadProtected reads the key in a file, in a directory of one of the source systems, or for
// "env:NAME" in an environment variable. It ignores the password if the key is not protected.
func ReadProtected(place, password string) (*signing.Signer, error) {
	info, err := os.Stat(place)
	name, isVariable := strings.CutPrefix(place, "env:")
	switch {
	case err == nil && info.IsDir():
		return readDirectory(place, password)
	case err == nil:
		return readFile(place, password)
	case isVariable:
		return readVariable(name, password)
	case looksLikeKey(place):
		return nil, errKeyForPlace
	}
	return nil, fmt.Errorf("there is no key to read: %w", err)
}

var errKeyForPlace = errors.New("there is no such file or variable, and its name looks like a key; give the file that holds the private key, or env:NAME for a variable that does")

// looksLikeKey reports whether what should name a key is the key itself, which no error may then quote.
func looksLikeKey(place string) bool {
	_, err := fromWord(strings.TrimSpace(place))
	return !errors.Is(err, errUnknownForm) || strings.Contains(place, "-----BEGIN ") ||
		strings.Contains(place, `"private_key"`) || keyVariable.MatchString(place)
}

func readVariable(name, password string) (*signing.Signer, error) {
	value := strings.TrimSpace(os.Getenv(name))
	if value == "" && looksLikeKey(name) {
		return nil, errKeyForPlace
	}
	if value == "" {
		return nil, fmt.Errorf("the environment variable %s is not set, or is empty", name)
	}
	s, err := parseText(value, password)
	if err != nil {
		return nil, fmt.Errorf("the environment variable %s: %w", name, err)
	}
	return s, nil
}

// readDirectory reads the key of a soul, of its keys folder, of a MoltNet directory or of an SSH folder.
func readDirectory(dir, password string) (*signing.Signer, error) {
	if soulKey := filepath.Join(dir, soulKeyFile); exists(soulKey) {
		return readFile(soulKey, password)
	}
	names := []string{soulKeyFile + ".enc", "private.key", "private.key.enc", configFile, identitiesDir, sshKeyFile}
	var found []string
	for _, name := range names {
		if exists(filepath.Join(dir, name)) {
			found = append(found, name)
		}
	}
	switch {
	case len(found) > 1:
		return nil, fmt.Errorf("%s holds both %s and %s; give the file of the key that you mean", dir, found[0], found[1])
	case len(found) == 1 && found[0] == identitiesDir:
		return readSelectedIdentity(dir)
	case len(found) == 1:
		return readFile(filepath.Join(dir, found[0]), password)
	case exists(filepath.Join(dir, "soul.json")), exists(filepath.Join(dir, "public.key")):
		return nil, fmt.Errorf("%s: %w", dir, errSoulWithoutKey)
	}
	return nil, fmt.Errorf("%s is a directory with no %s, %s or %s; give the key's file", dir, soulKeyFile, configFile, sshKeyFile)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func readFile(path, password string) (*signing.Signer, error) {
	data, err := load(path)
	if err != nil {
		return nil, err
	}
	s, err := parse(data, password)
	reference, isReference := errors.AsType[*keyReference](err)

	// These files hold bare keys, so only their names say what they are.
	switch name := filepath.Base(path); {
	case name == "public.key", name == "public.key.enc":
		return nil, fmt.Errorf("%s is a public key; give private.key", path)
	case filepath.Ext(name) == ".pub":
		return nil, fmt.Errorf("%s: %w", path, errPublic)
	case filepath.Ext(name) == ".unwrap":
		return nil, fmt.Errorf("%s is Cairn's key for decrypting, and cannot sign; give the file without .unwrap", path)
	case name == "private.key.enc" && err != nil:
		s, err = fromSealedSoulKey(data, password)
	case isReference:
		s, err = reference.follow(filepath.Dir(path))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// load returns a file's bytes. Only a soul's archive may be large. It reads once, so the file may be a pipe.
func load(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	r := bufio.NewReader(f)
	limit := int64(maxSize)
	if start, _ := r.Peek(len(zipMagic)); string(start) == zipMagic {
		limit = input.MaxSize
	}
	data, err := bounded.ReadAll(r, limit)
	if errors.Is(err, bounded.ErrTooLarge) {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return data, err
}
