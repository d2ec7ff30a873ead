package keyfile

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"strings"

	"golang.org/x/crypto/ssh"

	"example.com/pinlog/internal/core/signing"
)

// fromPEM reads the one private key in a PEM file. It passes over certificates, public keys and parameters.
func fromPEM(data []byte, password string) (*signing.Signer, error) {
	var private []*pem.Block
	hasPublic := false
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if strings.HasSuffix(block.Type, "PRIVATE KEY") {
			private = append(private, block)
		}
		hasPublic = hasPublic || strings.HasSuffix(block.Type, "PUBLIC KEY") || block.Type == "CERTIFICATE"
	}
	switch {
	case len(private) > 1:
		return nil, errors.New("it holds more than one private key; give a file with only the one that you mean")
	case len(private) == 0 && hasPublic:
		return nil, errPublic
	case len(private) == 0:
		return nil, errors.New("it starts as PEM, but holds no whole private key")
	}
	switch block := private[0]; block.Type {
	case "PRIVATE KEY", "ENCRYPTED PRIVATE KEY":
		return fromDER(block.Bytes)
	case "OPENSSH PRIVATE KEY":
		return fromOpenSSH(pem.EncodeToMemory(block), password)
	}
	return nil, errOtherAlgorithm
}

var errOtherAlgorithm = errors.New("it is a key of an algorithm that pinlog cannot sign with, such as RSA or ECDSA; " +
	"use an Ed25519 key, which `pinlog keygen` makes, or have the log's operator sign in this key's place")

func fromOpenSSH(data []byte, passphrase string) (*signing.Signer, error) {
	key, err := ssh.ParseRawPrivateKey(data)
	if locked, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		if locked.PublicKey != nil && locked.PublicKey.Type() != ssh.KeyAlgoED25519 {
			return nil, errOtherAlgorithm
		}
		if passphrase == "" {
			return nil, ErrPasswordNeeded
		}
		key, err = ssh.ParseRawPrivateKeyWithPassphrase(data, []byte(passphrase))
	}
	if errors.Is(err, x509.IncorrectPasswordError) {
		return nil, errWrongPassword
	}
	if err != nil { // The library's error could quote the file.
		return nil, errors.New("it is an OpenSSH key that is damaged, is held by a hardware token, or has a cipher other than aes256-ctr or aes256-cbc")
	}
	private, ok := key.(*ed25519.PrivateKey)
	if !ok {
		return nil, errOtherAlgorithm
	}
	s, err := fromSeed(private.Seed())
	if err == nil && s.Key != signing.Ed25519((*private)[seedSize:]) {
		return nil, errors.New("its public key does not belong to its private key")
	}
	return s, err
}

func isSSHPublicKey(line string) bool {
	_, _, _, _, err := ssh.ParseAuthorizedKey([]byte(line))
	return err == nil
}
