package sshagent

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/signing"
)

// Signer returns k as a signer of statements. It has no seed.
func (k *Key) Signer() *signing.Signer {
	return &signing.Signer{Key: signing.Ed25519(k.public), Reference: k.Reference(), Sign: k.Sign}
}

// NoteSigner returns k as a signer of notes, with plain signatures (type 0x01).
func (k *Key) NoteSigner() (note.Signer, error) {
	verifier, err := note.NewVerifier(k.VKey)
	return &noteSigner{Verifier: verifier, key: k}, err
}

// A noteSigner remembers its last signature. An idle log signs the same text at every refresh,
// and a hardware token is slow.
type noteSigner struct {
	note.Verifier // for its name and id
	key           *Key
	last          atomic.Pointer[signedText]
}

type signedText struct {
	text      string
	signature []byte
}

func (s *noteSigner) Sign(text []byte) ([]byte, error) {
	if last := s.last.Load(); last != nil && last.text == string(text) {
		return slices.Clone(last.signature), nil
	}
	signature, err := s.key.Sign(text)
	if err != nil {
		return nil, err
	}
	s.last.Store(&signedText{text: string(text), signature: slices.Clone(signature)})
	return signature, nil
}

// Cosigner returns k as a signer of checkpoints, with the timestamped signatures of C2SP
// tlog-cosignature (type 0x04).
func (k *Key) Cosigner() (note.Signer, error) {
	verifier, err := cosig.NewVerifierForCosignatureV1(k.VKey)
	return cosigner{Verifier: verifier, key: k}, err
}

type cosigner struct {
	note.Verifier // for its name and id
	key           *Key
}

func (c cosigner) Sign(text []byte) ([]byte, error) {
	now := uint64(time.Now().Unix())
	signature, err := c.key.Sign(fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", now, text))
	if err != nil {
		return nil, err
	}
	return append(binary.BigEndian.AppendUint64(nil, now), signature...), nil
}
