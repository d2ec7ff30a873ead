package proof

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

const (
	receiptHeader = "c2sp.org/tlog-proof@v1"
	// MaxReceiptSize is room for the largest leaf and note, in UTF-16.
	MaxReceiptSize = 2 << 20
)

// A ReceiptFile is a C2SP tlog-proof whose extra line is the leaf.
type ReceiptFile struct {
	Inclusion
	Checkpoint []byte
}

// Append appends the receipt's text to b.
func (r *ReceiptFile) Append(b []byte) []byte {
	b = slices.Grow(b, 64+len(r.Leaf)*4/3+45*len(r.Path)+len(r.Checkpoint))
	b = base64.StdEncoding.AppendEncode(append(b, receiptHeader+"\nextra "...), r.Leaf)
	b = strconv.AppendUint(append(b, "\nindex "...), r.Index, 10)
	for _, h := range r.Path {
		b = base64.StdEncoding.AppendEncode(append(b, '\n'), h)
	}
	return append(append(b, "\n\n"...), r.Checkpoint...)
}

var errNotReceipt = errors.New("it is not a receipt")

// ParseReceipt reads a receipt, however an editor has saved it. The parser in
// transparency-dev/formats cannot: it stops at lines of 64 KiB, which a large leaf exceeds.
func ParseReceipt(data []byte) (*ReceiptFile, error) {
	lines, err := text.Lines(data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNotReceipt, err)
	}
	lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
	if len(lines) == 0 || lines[0] != receiptHeader {
		return nil, fmt.Errorf("%w: its first line is not %s", errNotReceipt, receiptHeader)
	}
	const before, body = 3, 3 // lines before the path; lines of a checkpoint's text
	signatures := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "— ") })
	if signatures < 0 {
		return nil, fmt.Errorf("%w: it has no signature line, which starts with an em dash", errNotReceipt)
	}
	extra, ok := strings.CutPrefix(lines[1], "extra ")
	if !ok || signatures < before+body {
		return nil, fmt.Errorf("%w of pinlog's: it lacks the leaf (the extra line) or the checkpoint", errNotReceipt)
	}
	r := &ReceiptFile{Checkpoint: []byte(
		strings.Join(lines[signatures-body:signatures], "\n") + "\n\n" + strings.Join(lines[signatures:], "\n") + "\n")}
	if r.Leaf, err = base64.StdEncoding.Strict().DecodeString(extra); err != nil {
		return nil, errors.New("its extra line is not base64")
	}
	index, ok := strings.CutPrefix(lines[2], "index ")
	r.Index, err = strconv.ParseUint(index, 10, 63)
	if err != nil || !ok {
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

// A ReceiptChecker checks receipts against a policy. It remembers the last checkpoint
// that passed, since many receipts share one, and so is not safe for concurrent use.
type ReceiptChecker struct {
	Policy *policy.Policy
	last   *policy.Checkpoint
}

// A Proven is what a receipt shows.
type Proven struct {
	Checkpoint *policy.Checkpoint
	rules.Entry
	Record record.Record // without its content; nil for a seal
}

// Check returns the leaf that a receipt shows to be in one of the policy's logs, with its
// record verified. If verified is not nil, it is a record whose signature the caller has
// checked, and a leaf that holds the very same is not checked again.
//
// The errors are those of the package comment. With an error, the result has
// only its Checkpoint set, and that only if it has satisfied the policy.
func (c *ReceiptChecker) Check(text []byte, verified record.Record) (Proven, error) {
	receipt, err := ParseReceipt(text)
	if err != nil {
		return Proven{}, err
	}
	if c.last == nil || !bytes.Equal(c.last.Note, receipt.Checkpoint) {
		checkpoint, err := OpenCheckpoint(c.Policy, receipt.Checkpoint)
		if err != nil {
			return Proven{Checkpoint: checkpoint}, err
		}
		c.last = checkpoint
	}
	proven := Proven{Checkpoint: c.last}
	if err := receipt.check(c.last); err != nil {
		return proven, err
	}
	leaf, err := schema.ParseLeaf(receipt.Leaf)
	if err != nil { // not a violation, since logs other than pinlog's give receipts too
		return proven, err
	}
	entry := rules.Entry{Index: receipt.Index, Leaf: leaf, Data: receipt.Leaf}
	if leaf.Kind != schema.KindSeal {
		if proven.Record, err = rules.Verify(c.last.Log, entry, verified); err != nil {
			return proven, err
		}
	}
	proven.Entry = entry
	return proven, nil
}
