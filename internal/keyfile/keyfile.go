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

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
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
	data, err := bounded.ReadFile(path, maxSize)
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

var errUnknownForm = errors.New("it is not a private key: neither a file from `pinlog keygen`, nor moltnet.json, nor a soul's private.key")

// Parse reads the bytes of a key file. It accepts pinlog's and MoltNet's JSON, Soul
// Protocol's 32 raw bytes, those bytes in base64, and a log.key.
func Parse(data []byte) (*signing.Signer, error) {
	if len(data) == seedSize {
		return signing.NewSigner(signing.AlgEd25519, data)
	}
	data, err := text.Decode(data)
	if err != nil {
		return nil, errUnknownForm
	}
	private, public := string(bytes.TrimSpace(data)), ""
	if strings.HasPrefix(private, "{") {
		private, public = fromJSON(data)
	}
	seed, ok := decodeSeed(private)
	if !ok {
		return nil, errUnknownForm
	}
	if public == "" {
		return signing.NewSigner(signing.AlgEd25519, seed)
	}
	key, err := signing.ParseKey(public)
	if err != nil {
		return nil, errors.New("its keys.public_key is not a key")
	}
	s, err := signing.NewSigner(key.Algorithm, seed)
	if err != nil {
		return nil, err
	}
	if s.Key != key {
		return nil, errors.New("its keys.public_key does not belong to its keys.private_key")
	}
	return s, nil
}

// decodeSeed reads a seed in base64, or the seed of a log.key. The latter has the form
// PRIVATE+KEY+name+hash+base64, where the first encoded byte is the key's type.
func decodeSeed(private string) (seed []byte, ok bool) {
	var keyType []byte
	parts := strings.SplitN(private, "+", 5)
	if len(parts) == 5 && parts[0] == "PRIVATE" {
		private, keyType = parts[4], []byte{1}
	}
	decoded, err := base64.StdEncoding.DecodeString(private)
	seed = bytes.TrimPrefix(decoded, keyType)
	return seed, err == nil && len(seed) == seedSize
}

// fromJSON returns the two halves of a key in MoltNet's form. A half that is not there is "".
func fromJSON(data []byte) (private, public string) {
	outer, _ := jsonin.Document(data)
	keys, _ := outer.Get("keys").Object()
	private, _ = keys.Get("private_key").Text()
	public, _ = keys.Get("public_key").Text()
	return private, public
}
