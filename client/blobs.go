package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/encoding/text"
)

// sliceSize is how much content one request asks for.
const sliceSize = 1 << 20

// ErrBlob marks bytes from the log that are not those of the blob asked for.
var ErrBlob = blob.ErrSlice

// PutBlob logs size bytes as a blob, and returns their address and a receipt for
// that very address. It reads them twice, and never holds them in memory. If
// receiptDir is not empty, the receipt is saved there as by [Client.Submit].
func (c *Client) PutBlob(ctx context.Context, content io.ReaderAt, size int64, receiptDir string) (address string, _ *Receipt, _ error) {
	if content == nil {
		return "", nil, errors.New("no content was given for the blob")
	}
	if size > blob.MaxSize {
		return "", nil, fmt.Errorf("a blob may have at most %s", text.Bytes(blob.MaxSize))
	}
	receipts, err := openReceipts(c.policy, receiptDir)
	if err != nil {
		return "", nil, err
	}
	rec, err := blob.Hash(io.NewSectionReader(content, 0, size))
	if err != nil {
		return "", nil, err
	}
	data, err := c.post(ctx, fmt.Sprint("v1/blobs?size=", size), io.NewSectionReader(content, 0, size), proof.MaxReceiptSize)
	if err != nil {
		return "", nil, refusal(err)
	}
	var answer struct {
		Entries []struct {
			Index   uint64
			Receipt string
		}
	}
	if json.Unmarshal(data, &answer) != nil || len(answer.Entries) != 1 {
		return "", nil, errors.New("the log's answer is not one receipt")
	}
	receipt, err := receipts.accept([]byte(answer.Entries[0].Receipt), rec)
	if errors.Is(err, policy.ErrQuorum) {
		err = c.quorate(ctx, func(c *Client) (err error) {
			receipt, err = c.fetchReceipt(ctx, &receipts, answer.Entries[0].Index, rec)
			return err
		})
	}
	return rec.Address.String(), receipt, err
}

// GetBlob writes a blob from an offset on: length bytes, or with length 0 all that are left.
// It writes no byte before it has checked it against the address.
func (c *Client) GetBlob(ctx context.Context, w io.Writer, address string, offset, length uint64) error {
	root, err := blob.ParseAddress(address)
	if err != nil {
		return err
	}
	for left := length; length == 0 || left > 0; {
		n := uint64(sliceSize)
		if length > 0 {
			n = min(n, left)
		}
		path := fmt.Sprintf("v1/blobs/%s?offset=%d&length=%d", root, offset, n)
		slice, err := c.patiently().Binary(ctx, path, c.config.Token, 2*sliceSize)
		if err != nil {
			return err
		}
		content, size, err := blob.Check(root, slice, offset, n)
		if err != nil {
			doubt := c.patiently().ConfirmBinary(ctx, path, c.config.Token, 2*sliceSize, sha256.Sum256(slice))
			return cmp.Or(doubt, fmt.Errorf("the log's slice at offset %d %w", offset, err))
		}
		if _, err := w.Write(content); err != nil {
			return err
		}
		offset += n
		left -= n
		if offset >= size {
			break
		}
	}
	return nil
}
