package client

import (
	"context"
	"encoding/json"
	"fmt"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// nonceSize is the length of a statement's nonce.
const nonceSize = 16

// Erase has the log remove the content of the record at an index for good, and returns
// the receipt of the statement that records the erasure. The leaf stays, so every proof
// still holds. Erasing a record again logs nothing new.
//
// The key must be the log's own, and the client's token must be an admin token. Erase
// sends the token only after the record's receipt has shown that the server holds the
// policy's log. The request for that receipt is not retried.
func (c *Client) Erase(ctx context.Context, operator *PrivateKey, index uint64) (*Receipt, error) {
	signer, err := newStatementSigner(c.policy, operator)
	if err != nil {
		return nil, err
	}
	erasure, err := c.draftErasure(ctx, signer, index)
	if err != nil {
		return nil, err
	}
	if *erasure.Index != index {
		return nil, fmt.Errorf("asked for %d, the log gave the receipt of leaf %d", index, *erasure.Index)
	}
	return c.submitErasure(ctx, signer, erasure)
}

// EraseByID is [Client.Erase] for the record with an id.
func (c *Client) EraseByID(ctx context.Context, operator *PrivateKey, id schema.Hash) (*Receipt, error) {
	signer, err := newStatementSigner(c.policy, operator)
	if err != nil {
		return nil, err
	}
	data, err := c.log.Get(ctx, entryPath(id), proof.MaxReceiptSize)
	if err != nil {
		return nil, err
	}
	var entry struct{ Index uint64 }
	if err := json.Unmarshal(data, &entry); err != nil {
		return nil, err
	}
	erasure, err := c.draftErasure(ctx, signer, entry.Index)
	if err != nil {
		return nil, err
	}
	if erasure.Record != id {
		return nil, fmt.Errorf("asked for %s, the log gave the receipt of leaf %d", id, *erasure.Index)
	}
	return c.submitErasure(ctx, signer, erasure)
}

// draftErasure asks for the receipt at an index, and returns the unsigned erasure of the
// record that the receipt proves. The caller must check that this is the record it meant.
func (c *Client) draftErasure(ctx context.Context, signer *StatementSigner, index uint64) (record.Statement, error) {
	receipt, err := c.log.Get(ctx, receiptPath(index), proof.MaxReceiptSize)
	if err != nil {
		return record.Statement{}, err
	}
	erasure, err := signer.aboutReceipt(record.Erase, receipt)
	if err != nil {
		return record.Statement{}, err
	}
	// Only the operator erases. The log rejects the claim if the key is not its own.
	erasure.Operator = true
	// The nonce follows from the record, so a second erasure is the same statement as the first.
	erasure.Nonce = erasure.Record[len(erasure.Record)-nonceSize:]
	return erasure, nil
}

func (c *Client) submitErasure(ctx context.Context, signer *StatementSigner, erasure record.Statement) (*Receipt, error) {
	line, err := signer.sign(erasure, nil, nil)
	if err != nil {
		return nil, err
	}
	return c.submitStatement(ctx, "the erasure", line)
}
