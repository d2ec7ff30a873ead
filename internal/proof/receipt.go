// Package proof holds the files that prove something by themselves: receipts,
// head proofs and evidence of a fork. The checkpoints inside them are the
// caller's to check against a policy.
package proof

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	merkle "github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"

	"example.com/pinlog/internal/policy"
	"example.com/pinlog/internal/text"
	"example.com/pinlog/internal/tiles"
	"example.com/pinlog/schema"
)

const (
	receiptHeader = "c2sp.org/tlog-proof@v1"
	// MaxReceiptSize is room for the largest leaf and note, in UTF-16.
	MaxReceiptSize = 2 << 20
)

// An Inclusion is a leaf with its path to the root.
type Inclusion struct {
	Index uint64   `json:"index"`
	Leaf  []byte   `json:"leaf"`
	Path  [][]byte `json:"path"`
}

// ErrPath marks a leaf that is not shown to be in the tree.
var ErrPath = errors.New("its path does not lead")

// Check returns the leaf, if it is at its index in the checkpoint's tree.
func (in *Inclusion) Check(c *policy.Checkpoint) (*schema.Leaf, error) {
	hash := tiles.HashLeaf(in.Leaf)
	if err := CheckInclusion(in.Index, c.Size, hash[:], in.Path, c.Root[:]); err != nil {
		return nil, fmt.Errorf("%w from leaf %d to the root of checkpoint %d", ErrPath, in.Index, c.Size)
	}
	return schema.ParseLeaf(in.Leaf)
}

// CheckInclusion is RFC 9162 §2.1.3.2.
func CheckInclusion(index, size uint64, leafHash []byte, path [][]byte, root []byte) error {
	if err := checkHashes(path); err != nil {
		return err
	}
	return merkle.VerifyInclusion(rfc6962.DefaultHasher, index, size, leafHash, path, root)
}

// CheckConsistency is RFC 9162 §2.1.4.2, which has no proof from an empty tree.
func CheckConsistency(first, second uint64, path [][]byte, firstRoot, secondRoot []byte) error {
	if first == 0 {
		return errors.New("there is no consistency proof from size 0")
	}
	if err := checkHashes(path); err != nil {
		return err
	}
	return merkle.VerifyConsistency(rfc6962.DefaultHasher, first, second, path, firstRoot, secondRoot)
}

// checkHashes is needed because the library joins hashes of any length, so bytes could move between neighbours.
func checkHashes(path [][]byte) error {
	if slices.ContainsFunc(path, func(h []byte) bool { return len(h) != len(schema.Hash{}) }) {
		return errors.New("a hash in the path does not have 32 bytes")
	}
	return nil
}

// A Receipt is a C2SP tlog-proof whose extra line is the leaf.
type Receipt struct {
	Inclusion
	Checkpoint []byte
}

// Append appends the receipt's text to b.
func (r *Receipt) Append(b []byte) []byte {
	b = slices.Grow(b, 64+len(r.Leaf)*4/3+45*len(r.Path)+len(r.Checkpoint))
	b = base64.StdEncoding.AppendEncode(append(b, receiptHeader+"\nextra "...), r.Leaf)
	b = strconv.AppendUint(append(b, "\nindex "...), r.Index, 10)
	for _, h := range r.Path {
		b = base64.StdEncoding.AppendEncode(append(b, '\n'), h)
	}
	return append(append(b, "\n\n"...), r.Checkpoint...)
}

// ErrNotReceipt marks a file that does not even start as a receipt.
var ErrNotReceipt = errors.New("not a receipt")

// ParseReceipt reads a receipt, however an editor has saved it. The parser in
// transparency-dev/formats cannot: it stops at lines of 64 KiB, which a large leaf exceeds.
func ParseReceipt(data []byte) (*Receipt, error) {
	lines, err := text.Lines(data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotReceipt, err)
	}
	lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
	if len(lines) == 0 || lines[0] != receiptHeader {
		return nil, fmt.Errorf("%w: its first line is not %s", ErrNotReceipt, receiptHeader)
	}
	const before, body = 3, 3 // lines before the path; lines of a checkpoint's text
	signatures := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "— ") })
	if signatures < 0 {
		return nil, fmt.Errorf("%w: it has no signature line, which starts with an em dash", ErrNotReceipt)
	}
	extra, ok := strings.CutPrefix(lines[1], "extra ")
	if !ok || signatures < before+body {
		return nil, fmt.Errorf("%w of pinlog's: it lacks the leaf (the extra line) or the checkpoint", ErrNotReceipt)
	}
	r := &Receipt{Checkpoint: []byte(
		strings.Join(lines[signatures-body:signatures], "\n") + "\n\n" + strings.Join(lines[signatures:], "\n") + "\n")}
	if r.Leaf, err = base64.StdEncoding.Strict().DecodeString(extra); err != nil {
		return nil, errors.New("its extra line is not base64")
	}
	index, ok := strings.CutPrefix(lines[2], "index ")
	if r.Index, err = strconv.ParseUint(index, 10, 63); err != nil || !ok {
		return nil, errors.New(`its third line is not "index" and a number`)
	}
	for _, line := range lines[before : signatures-body] {
		h, err := base64.StdEncoding.Strict().DecodeString(line)
		if err != nil {
			return nil, errors.New("a line of its path is not base64")
		}
		r.Path = append(r.Path, h)
	}
	return r, nil
}
