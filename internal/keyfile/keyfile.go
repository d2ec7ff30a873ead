// Package keyfile reads and writes private keys. No error quotes a file.
package keyfile

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/remote"
)

const (
	seedSize = 32
	maxSize  = 1 << 20
)

// Marshal returns a key file in MoltNet's form, so that either program can read it.
func Marshal(s *signing.Signer) []byte {
	data, _ := json.MarshalIndent(map[string]map[string]string{"keys": { // strings always encode
		"public_key": s.Key.String(), "private_key": base64.StdEncoding.EncodeToString(s.Seed),
	}}, "", "  ")
	return append(data, '\n')
}

// Read reads a key file, or the key of a soul directory.
func Read(path string) (*signing.Signer, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, "keys", "private.key")
	}
	data, err := remote.ReadFile(path, maxSize)
	if err != nil {
		return nil, err
	}
	// Both of a soul's key files are 32 raw bytes, so only the name tells them apart.
	if len(data) == seedSize && filepath.Base(path) == "public.key" {
		return nil, fmt.Errorf("%s is a public key; give private.key", path)
	}
	s, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// Parse takes pinlog's and MoltNet's JSON, Soul Protocol's 32 raw bytes, those bytes in base64, or a log.key.
func Parse(data []byte) (*signing.Signer, error) {
	if len(data) == seedSize {
		return signing.NewSigner(signing.AlgEd25519, data)
	}
	unknown := errors.New("it is not a private key: neither a file from `pinlog keygen`, nor moltnet.json, nor a soul's private.key")
	data, err := text.Decode(data)
	if err != nil {
		return nil, unknown
	}
	private, public := string(bytes.TrimSpace(data)), ""
	if strings.HasPrefix(private, "{") {
		if private, public = fromJSON(data); private == "" {
			return nil, unknown
		}
	}
	parts := strings.SplitN(private, "+", 5)
	isLogKey := len(parts) == 5 && parts[0] == "PRIVATE"
	if isLogKey {
		private = parts[4]
	}
	seed, err := base64.StdEncoding.DecodeString(private)
	if isLogKey {
		seed = bytes.TrimPrefix(seed, []byte{1}) // its type
	}
	if err != nil || len(seed) != seedSize {
		return nil, unknown
	}
	if public == "" {
		return signing.NewSigner(signing.AlgEd25519, seed)
	}
	key, err := signing.ParseKey(public)
	if err != nil {
		return nil, errors.New("its keys.public_key is not a key")
	}
	s, err := signing.NewSigner(key.Algorithm, seed)
	if err == nil && s.Key != key {
		return nil, errors.New("its keys.public_key does not belong to its keys.private_key")
	}
	return s, err
}

// fromJSON returns "" for what is not there.
func fromJSON(data []byte) (private, public string) {
	outer, _ := jsonin.Document(data)
	keys, _ := outer.Get("keys").Object()
	private, _ = keys.Get("private_key").Text()
	public, _ = keys.Get("public_key").Text()
	return private, public
}
