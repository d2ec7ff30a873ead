// Package keyfile reads private keys in the forms and from the places in which the source
// systems keep them, and writes pinlog's own key file. No error quotes a key.
//
// A form is recognised by its content, and no content fits two forms. A bare key of 32 bytes
// is the exception: only the name of its file can show that it is a public one.
package keyfile

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/sshagent"
)

const (
	seedSize = 32
	maxSize  = 1 << 20
	// agentTimeout leaves a person the time to touch a token, or to confirm the use of a key.
	agentTimeout = 30 * time.Second
)

// ErrPasswordNeeded marks a protected key that was read without a password.
var ErrPasswordNeeded = errors.New("the key is protected by a password or passphrase")

var (
	errUnknownForm = errors.New("it is not a private key in a form that pinlog reads: a file from `pinlog keygen`, moltnet.json, " +
		"a soul, a Cairn key, a PKCS#8 or OpenSSH key, an environment file, or a seed of 32 bytes, raw or in hexadecimal or base64")
	errPublic        = errors.New("it is a public key, not a private key; give the private key that belongs to it")
	errWrongPassword = errors.New("the passphrase is wrong, or the key is damaged")
)

// Marshal returns a key file in MoltNet's form, so that either program can read it. For a key in an
// ssh-agent, it returns the reference to that key.
func Marshal(s *signing.Signer) []byte {
	if s.Reference != nil {
		return bytes.Clone(s.Reference)
	}
	data, _ := json.MarshalIndent(map[string]map[string]string{"keys": { // strings always encode
		"public_key": s.Key.String(), "private_key": base64.StdEncoding.EncodeToString(s.Seed),
	}}, "", "  ")
	return append(data, '\n')
}

// Parse reads the bytes of a key file that needs no password. It reads no file and no environment variable.
func Parse(data []byte) (*signing.Signer, error) {
	return parse(data, "")
}

// parse is Parse with a password, which it ignores if the key is not protected.
func parse(data []byte, password string) (*signing.Signer, error) {
	switch {
	case len(data) == seedSize:
		return fromSeed(data)
	case bytes.HasPrefix(data, []byte(zipMagic)):
		return fromSoulArchive(data, password)
	case bytes.HasPrefix(data, []byte(cairnMagic)):
		return fromSealedCairnKey(data, password)
	case isDER(data):
		return fromDER(data)
	}
	decoded, err := text.Decode(data)
	if err != nil {
		return nil, errUnknownForm
	}
	return parseText(strings.TrimSpace(string(decoded)), password)
}

func parseText(content, password string) (*signing.Signer, error) {
	switch {
	case sshagent.IsReference(content):
		return fromAgentReference(content)
	case strings.HasPrefix(content, "{"):
		return fromConfig([]byte(content))
	case keyVariable.MatchString(content): // before PEM, since another variable may hold another program's key in PEM
		return fromEnvironmentFile(content)
	case strings.Contains(content, "-----BEGIN "):
		return fromPEM([]byte(content), password)
	}
	return fromWord(content)
}

// fromAgentReference returns a signer that asks the ssh-agent for each signature. It needs no agent until then.
func fromAgentReference(content string) (*signing.Signer, error) {
	key, err := sshagent.ParseReference(content)
	if err != nil {
		return nil, err
	}
	key.Timeout = agentTimeout
	return key.Signer(), nil
}

// fromWord reads a key that is one word: a log.key, or a seed or a DER key in hexadecimal or base64.
func fromWord(word string) (*signing.Signer, error) {
	raw := decodeWord(word)
	if len(raw) == seedSize {
		return fromSeed(raw)
	}
	if isDER(raw) {
		return fromDER(raw)
	}
	if _, err := signing.ReadKey(word); err == nil || isSSHPublicKey(word) {
		return nil, errPublic
	}
	return nil, errUnknownForm
}

// decodeWord returns the bytes that a word stands for, or nil. A log.key has the form
// PRIVATE+KEY+name+hash+base64, where the first encoded byte is the key's type.
func decodeWord(word string) []byte {
	if raw, err := hex.DecodeString(word); err == nil {
		return raw
	}
	var keyType []byte
	parts := strings.SplitN(word, "+", 5)
	if len(parts) == 5 && parts[0] == "PRIVATE" {
		word, keyType = parts[4], []byte{1}
	}
	raw, err := base64.StdEncoding.DecodeString(word)
	if err != nil {
		return nil
	}
	return bytes.TrimPrefix(raw, keyType)
}

func fromSeed(seed []byte) (*signing.Signer, error) {
	return signing.NewSigner(signing.AlgEd25519, seed)
}

// fromPair reads a seed that is stored with its public key, which names the algorithm and must
// belong to it. The public key may be "", and the seed is then Ed25519's.
func fromPair(private, public string) (*signing.Signer, error) {
	seed := decodeWord(strings.TrimSpace(private))
	if len(seed) != seedSize {
		return nil, errors.New("its private key is not 32 bytes in base64 or hexadecimal")
	}
	if public == "" {
		return fromSeed(seed)
	}
	key, err := signing.ReadKey(public)
	if err != nil {
		return nil, errors.New("the public key in it is not a key")
	}
	s, err := signing.NewSigner(key.Algorithm, seed)
	if err != nil {
		return nil, err
	}
	if s.Key != key {
		return nil, errors.New("its public key does not belong to its private key")
	}
	return s, nil
}
