// Package sshagent signs with an Ed25519 key that an ssh-agent holds.
//
// An agent's Ed25519 signature is the plain one of RFC 8032 over the bytes that it was given. So
// nothing that the key signs shows where it is kept.
//
// In place of a private key, the key file of a log or a witness then holds a reference, which is no secret:
//
//	SSH-AGENT+KEY+name+id+base64
//
// What follows the second plus sign is the verifier key of C2SP signed-note, of type 0x01.
package sshagent

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/text"
)

const referencePrefix = "SSH-AGENT+KEY+"

// A Key is a named key whose private half is in the agent at SSH_AUTH_SOCK. Making one needs no
// agent. It is safe for concurrent use.
type Key struct {
	Name string
	VKey string // of type 0x01
	// Timeout is how long the agent has for one request. Change it before the first.
	Timeout time.Duration

	public ed25519.PublicKey
	wire   ssh.PublicKey // the same key, as the agent knows it
	turn   chan struct{} // holds a value while the agent is asked for a signature
}

// NewKey gives a name to the key in an OpenSSH public key file. Its errors never quote the file.
func NewKey(name string, publicKeyFile []byte) (*Key, error) {
	if err := policy.CheckName(name); err != nil {
		return nil, fmt.Errorf("the name %w", err)
	}
	public, err := parsePublicKeyFile(publicKeyFile)
	if err != nil {
		return nil, fmt.Errorf("the public key for the ssh-agent: %w", err)
	}
	return newKey(name, public)
}

func newKey(name string, public ed25519.PublicKey) (*Key, error) {
	if err := signing.Ed25519(public).Check(); err != nil {
		return nil, err
	}
	vkey, vkeyErr := note.NewEd25519VerifierKey(name, public)
	wire, wireErr := ssh.NewPublicKey(public)
	if err := errors.Join(vkeyErr, wireErr); err != nil {
		return nil, err
	}
	return &Key{Name: name, VKey: vkey, Timeout: defaultTimeout, public: public, wire: wire, turn: make(chan struct{}, 1)}, nil
}

func parsePublicKeyFile(data []byte) (ed25519.PublicKey, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	if bytes.Contains(data, []byte("PRIVATE KEY-----")) || bytes.Contains(data, []byte("PRIVATE+KEY+")) {
		return nil, errors.New("it is a private key; add that to the agent with ssh-add, and give its .pub file")
	}
	key, _, _, rest, err := ssh.ParseAuthorizedKey(data)
	if err != nil {
		return nil, errors.New("it is not a line like `ssh-ed25519 AAAA…`; give a .pub file, or one line of `ssh-add -L`")
	}
	if _, _, _, _, err := ssh.ParseAuthorizedKey(rest); err == nil {
		return nil, errors.New("it holds more than one key; give a file with only the one that you mean")
	}
	if _, isCertificate := key.(*ssh.Certificate); isCertificate {
		return nil, errors.New("it is a certificate; give the .pub file of the key itself")
	}
	switch key.Type() {
	case ssh.KeyAlgoED25519:
		return key.(ssh.CryptoPublicKey).CryptoPublicKey().(ed25519.PublicKey), nil
	case ssh.KeyAlgoSKED25519:
		return nil, fmt.Errorf("it is a FIDO key (%s), which signs a message of its own making, so no verifier would accept "+
			"its signatures; use a token that offers a plain ssh-ed25519 key", key.Type())
	}
	return nil, fmt.Errorf("it is a key of the type %s, and only ssh-ed25519 works; `ssh-keygen -t ed25519` makes one", key.Type())
}

// Reference returns the content of a key file that refers to k.
func (k *Key) Reference() []byte { return []byte(referencePrefix + k.VKey + "\n") }

// IsReference reports whether the trimmed text of a key file is meant for [ParseReference].
func IsReference(content string) bool { return strings.HasPrefix(content, referencePrefix) }

// ParseReference returns the key that the trimmed text of a key file refers to.
func ParseReference(content string) (*Key, error) {
	vkey := strings.TrimPrefix(content, referencePrefix)
	verifier, err := note.NewVerifier(vkey)
	if err != nil || !IsReference(content) {
		return nil, errors.New("it refers to a key in an ssh-agent, but has been cut short or edited")
	}
	typed, _ := base64.StdEncoding.DecodeString(strings.SplitN(vkey, "+", 3)[2]) // NewVerifier has checked it
	return newKey(verifier.Name(), typed[1:])
}
