package client

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/schema"
)

const (
	receiptSuffix = ".tlog-proof"
	// earlierReceipts is the folder for receipts that newer ones have replaced.
	earlierReceipts = "earlier"
)

// A Receipt proves that a record is in the log. It has been checked.
type Receipt struct {
	Index uint64      `json:"index"`
	ID    schema.Hash `json:"id"`
	Size  uint64      `json:"size"`    // of its checkpoint
	Text  string      `json:"receipt"` // a C2SP tlog-proof
}

// receipts checks the receipts of one submission, and saves them if there is a directory.
type receipts struct {
	checker proof.ReceiptChecker
	dir     string
	saved   map[schema.Hash]bool
	kept    int // earlier receipts that have been moved aside
}

// openReceipts finds which records the directory already has sound receipts for.
func openReceipts(p *policy.Policy, dir string) (receipts, error) {
	r := receipts{checker: proof.ReceiptChecker{Policy: p}, dir: dir, saved: map[schema.Hash]bool{}}
	if dir == "" {
		return r, nil
	}
	if err := durable.MkdirAll(dir, 0o755); err != nil {
		return r, err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return r, err
	}
	for _, f := range files {
		if id, ok := r.provenBy(f.Name()); ok {
			r.saved[id] = true
		}
	}
	return r, nil
}

// provenBy returns the id of the record that a file in the directory proves. It reports
// false unless the file is a sound receipt under the name of its own index.
func (r *receipts) provenBy(name string) (schema.Hash, bool) {
	if !strings.HasSuffix(name, receiptSuffix) {
		return schema.Hash{}, false
	}
	text, err := bounded.ReadFile(filepath.Join(r.dir, name), proof.MaxReceiptSize)
	if err != nil {
		return schema.Hash{}, false
	}
	proven, err := r.checker.Check(text, nil)
	if err != nil || name != fileName(proven.Index) {
		return schema.Hash{}, false
	}
	return proven.Leaf.ID, true
}

func fileName(index uint64) string { return fmt.Sprint(index, receiptSuffix) }

// accept checks that a receipt is sound and is this very record's, and saves it if there is a directory.
func (r *receipts) accept(text []byte, rec record.Record) (*Receipt, error) {
	proven, err := r.checker.Check(text, rec)
	if err == nil && proven.Leaf.ID != rec.Header().ID {
		err = errors.New("it is for another record")
	}
	if err != nil {
		return nil, unverified("the log's receipt for "+rec.Header().Place, err)
	}
	receipt := &Receipt{Index: proven.Index, ID: proven.Leaf.ID, Size: proven.Checkpoint.Size, Text: string(text)}
	if r.dir == "" || r.saved[receipt.ID] {
		return receipt, nil
	}
	r.saved[receipt.ID] = true
	return receipt, r.save(filepath.Join(r.dir, fileName(receipt.Index)), text, receipt.ID)
}

// save writes a receipt to a file. It refuses to replace the receipt of some other record,
// which is either another log's or the proof that this log has forked. It keeps an earlier
// receipt of the same record, which is the only proof of the time at which other witnesses saw it.
func (r *receipts) save(path string, text []byte, id schema.Hash) error {
	old, err := bounded.ReadFile(path, proof.MaxReceiptSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if parsed, err := proof.ParseReceipt(old); err == nil {
		fresh, _ := proof.ParseReceipt(text) // it has been checked
		if _, err := schema.ParseLeaf(parsed.Leaf); err == nil && !bytes.Equal(parsed.Leaf, fresh.Leaf) {
			return fmt.Errorf("the record %s is logged, but %s holds another receipt for that index, and is left as it is. "+
				"Use one directory for each log; if it is this log's, the log has forked", id, path)
		}
		if err := keep(path, old); err != nil {
			return err
		}
		r.kept++
	}
	return durable.WriteFile(path, text, 0o644)
}

// keep copies a receipt into the folder of earlier ones. The copy's name has a part of its hash, since a record may have several.
func keep(path string, text []byte) error {
	dir, hash := filepath.Join(filepath.Dir(path), earlierReceipts), sha256.Sum256(text)
	if err := durable.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	name := fmt.Sprintf("%s-%x%s", strings.TrimSuffix(filepath.Base(path), receiptSuffix), hash[:8], receiptSuffix)
	return durable.WriteFile(filepath.Join(dir, name), text, 0o644)
}
