package schema

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
)

// A Hash is a SHA-256 digest. It is encoded as a multihash: 34 bytes that start
// with 0x12 0x20, in hexadecimal where it is text.
type Hash [sha256.Size]byte

const multihashPrefix = "\x12\x20"

// String returns the multihash in lower-case hexadecimal.
func (h Hash) String() string { return "1220" + hex.EncodeToString(h[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hash) UnmarshalText(text []byte) error {
	raw, err := hex.DecodeString(string(text))
	if err != nil || h.UnmarshalBinary(raw) != nil {
		return fmt.Errorf("%.80q is not 1220 followed by 64 hexadecimal digits", text)
	}
	return nil
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (h Hash) MarshalBinary() ([]byte, error) {
	return append(append(make([]byte, 0, len(multihashPrefix)+len(h)), multihashPrefix...), h[:]...), nil
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (h *Hash) UnmarshalBinary(data []byte) error {
	digest, ok := bytes.CutPrefix(data, []byte(multihashPrefix))
	if !ok || len(digest) != len(h) {
		return errors.New("not a SHA-256 multihash")
	}
	*h = Hash(digest)
	return nil
}

// RecordID names a record by what its author signed, so that a respelled or
// rewrapped copy has the same id. The key is in its text form, "ed25519:" and base64.
func RecordID(kind, key string, signed []byte) Hash {
	return hashParts([]byte("pinlog/v1/record"), []byte(kind), []byte(key), signed)
}

// NextDigest extends a history's running digest by one record id. The digest of
// an empty history is the zero Hash.
func NextDigest(digest, id Hash) Hash {
	return hashParts([]byte("pinlog/v1/digest"), digest[:], id[:])
}

// A History names the records of one subject: a DID's chain, an author's diary.
type History struct {
	Kind    string `json:"kind"`
	Subject string `json:"subject"`
}

// Key is the history's place in the head map.
func (h History) Key() Hash {
	return hashParts([]byte("pinlog/v1/history"), []byte(h.Kind), []byte(h.Subject))
}

// hashParts puts each part behind its length, so that no two lists hash alike.
func hashParts(parts ...[]byte) Hash {
	buf := make([]byte, 0, 640)
	for _, p := range parts {
		buf = append(binary.BigEndian.AppendUint32(buf, uint32(len(p))), p...)
	}
	return sha256.Sum256(buf)
}
