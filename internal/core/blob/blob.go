// Package blob is the kind for files too large to be a record's content. A blob is
// named by its BLAKE3 hash, so any range of it can be checked on its own, as a Bao slice.
//
// Its leaf holds the address and the size. That is what puts a blob under the rules: it
// cannot land while the log is stopped, its submitter is on record, and it can be erased.
package blob

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
)

const (
	// Name is the kind's name in leaves.
	Name = "blob"
	// MaxSize is the limit on a blob.
	MaxSize = 256 << 20

	multihashPrefix = "\x1e\x20"
)

// Kind parses nothing, since only the log that has hashed a blob may make its record.
var Kind = &record.Kind{Name: Name, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

func (format) Claims(func(string) bool) bool { return false }

func (format) Parse([]byte, record.Options) (*record.File, error) {
	return nil, record.At(-1, errors.New("a blob goes to POST /v1/blobs, as `pinlog blob put` sends it"))
}

// An Address is a BLAKE3-256 digest.
type Address [32]byte

// String returns the multihash in hexadecimal.
func (a Address) String() string { return "1e20" + hex.EncodeToString(a[:]) }

// History returns the history that holds the blob and any erasure of it.
func (a Address) History() schema.History { return schema.History{Kind: Name, Subject: a.String()} }

// ParseAddress reads the form that String gives.
func ParseAddress(s string) (Address, error) {
	raw, err := hex.DecodeString(s)
	digest, ok := strings.CutPrefix(string(raw), multihashPrefix)
	if err != nil || !ok || len(digest) != len(Address{}) {
		return Address{}, fmt.Errorf("%.80q is not a blob's address: 1e20 and 64 hexadecimal digits", s)
	}
	return Address([]byte(digest)), nil
}

// A Record implements record.Record.
type Record struct {
	Address Address
	Size    uint64
	header  record.Header
}

type public struct {
	Address []byte `cbor:"1,keyasint"`
	Size    uint64 `cbor:"2,keyasint"`
}

// New returns a blob's record.
func New(address Address, size uint64) *Record {
	r := &Record{Address: address, Size: size}
	r.header = record.Header{
		History: address.History(), ID: schema.RecordID(Name, "", r.Public()),
		Place: "the blob", Action: "create_blob", ContentHash: new(schema.Hash(address)),
	}
	return r
}

func (format) Open(data []byte) (record.Record, error) {
	var p public
	if err := detcbor.Unmarshal(data, &p); err != nil {
		return nil, err
	}
	address, err := ParseAddress(hex.EncodeToString(p.Address))
	return New(address, p.Size), err
}

// Header implements record.Record.
func (r *Record) Header() *record.Header { return &r.header }

// Public implements record.Record.
func (r *Record) Public() []byte {
	return detcbor.Marshal(&public{append([]byte(multihashPrefix), r.Address[:]...), r.Size})
}

// Content is nil: the bytes are stored in pieces, before the leaf.
func (r *Record) Content() []byte { return nil }

// Verify passes: a blob is not signed.
func (r *Record) Verify() error { return nil }

// JSON implements record.Record.
func (r *Record) JSON(bool) []byte {
	return fmt.Appendf(nil, `{"address":"%s","size":%d}`, r.Address, r.Size)
}

// Apply takes a blob once.
func (r *Record) Apply(head *schema.Leaf, _ time.Time) (record.Applied, error) {
	if head != nil {
		return record.Applied{}, record.Faultf(record.Conflict, "frozen", "the blob %s is already logged", r.Address)
	}
	return record.Applied{}, nil
}

// Admit implements record.Record.
func (r *Record) Admit(string, record.State) error { return nil }
