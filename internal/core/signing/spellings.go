package signing

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

// sshPrefix is what comes before the key in OpenSSH's encoding of an Ed25519 public key (RFC 8709).
const sshPrefix = "\x00\x00\x00\x0bssh-ed25519\x00\x00\x00\x20"

// maxQuoted is the longest text that an error quotes. No spelling of a private key is that short.
const maxQuoted = 16

// ReadKey reads a public key that a person gives. Besides the form of [ParseKey], it accepts a bare
// Ed25519 key or an X.509 SubjectPublicKeyInfo in hexadecimal or base64, the latter in PEM, and an
// ssh-ed25519 line. No text fits two of these. The rules of a log use ParseKey, and never this.
//
// Its error quotes no text that could be a private key, given by mistake.
func ReadKey(s string) (Key, error) {
	s = strings.TrimSpace(s)
	for _, read := range []func(string) (Key, bool){readOwn, readBare, readPEM, readSSH} {
		if key, ok := read(s); ok && key.sized() {
			return key, nil
		}
	}
	if strings.Contains(s, "PRIVATE") {
		return Key{}, errors.New("a private key was given in place of a public one; give its public half")
	}
	name := "the public key"
	if len(s) <= maxQuoted {
		name = fmt.Sprintf("the key %q", s)
	}
	return Key{}, errors.New(name + ` is not "ed25519:" and 32 bytes in base64, nor those bytes in hexadecimal or base64, ` +
		"nor an X.509 key in PEM or base64, nor an ssh-ed25519 line; give the key itself, and not its fingerprint or the name of its file")
}

func readOwn(s string) (Key, bool) {
	key, err := ParseKey(s)
	return key, err == nil
}

func readBare(s string) (Key, bool) {
	if raw, err := hex.DecodeString(strings.TrimPrefix(s, `\x`)); err == nil {
		return fromBytes(raw)
	}
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "="))
	if err != nil {
		return Key{}, false
	}
	return fromBytes(raw)
}

func fromBytes(raw []byte) (Key, bool) {
	if len(raw) == ed25519.PublicKeySize {
		return Ed25519(raw), true
	}
	return ParseSPKI(raw)
}

func readPEM(s string) (Key, bool) {
	block, rest := pem.Decode([]byte(s))
	if block == nil || block.Type != "PUBLIC KEY" || len(rest) > 0 {
		return Key{}, false
	}
	return ParseSPKI(block.Bytes)
}

// readSSH reads one line of a .pub file, whose third field is a comment.
func readSSH(s string) (Key, bool) {
	fields := strings.Fields(s)
	if len(fields) < 2 || fields[0] != "ssh-ed25519" || strings.Contains(s, "\n") {
		return Key{}, false
	}
	blob, err := base64.StdEncoding.DecodeString(fields[1])
	raw, ok := bytes.CutPrefix(blob, []byte(sshPrefix))
	return Ed25519(raw), err == nil && ok
}
