package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// nonceSize is the length of a statement's nonce.
const nonceSize = 16

const (
	// scrubPause is the pause between two requests for an erasure that waits for its scrub.
	scrubPause = time.Second
	// maxStatus is the limit on the size of a log's status.
	maxStatus = 1 << 20
)

// Erase has the log remove the content of the record at an index for good, and returns
// the receipt of the statement that records the erasure. The leaf stays, so every proof
// still holds. Erasing a record again logs nothing new.
//
// Erase succeeds only once the content has left the store's files too. A backup or another
// long read can hold that up, and Erase then waits until ctx ends, whatever the client's
// patience. It tells [Config.Retrying] what it waits for. The log finishes a logged erasure
// even if nobody waits.
//
// The key must be the log's own, and the client's token must be an admin token. Erase
// sends the token only after the record's receipt has shown that the server holds the
// policy's log.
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
	index, err := c.indexOf(ctx, id)
	if err != nil {
		return nil, err
	}
	erasure, err := c.draftErasure(ctx, signer, index)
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
	receipt, err := c.get(ctx, receiptPath(index), proof.MaxReceiptSize)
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
	var failure error
	for {
		if why := c.whyUnscrubbed(ctx, line); why != nil {
			if c.config.Retrying != nil {
				c.config.Retrying(why)
			}
			if !remote.Sleep(ctx, scrubPause) {
				return nil, errors.Join(ctx.Err(), why)
			}
			failure = nil // The log is back, so an earlier failure was only the wait for the scrub.
			continue
		}
		if failure != nil {
			return nil, failure
		}
		receipt, err := c.submitStatement(ctx, "the erasure", line)
		if err == nil {
			return receipt, nil
		}
		failure = err
	}
}

// whyUnscrubbed sends an erasure once. If the log has taken it but still has the text in its files,
// it returns why. After any other answer, or none, it returns nil.
func (c *Client) whyUnscrubbed(ctx context.Context, erasure []byte) error {
	_, err := c.log.WithPatience(-1, nil).Do(ctx, http.MethodPost, "v1/entries/statement", c.config.Token, bytes.NewReader(erasure), proof.MaxReceiptSize)
	answer, answered := errors.AsType[*remote.StatusError](err)
	if !answered || answer.Status != http.StatusAccepted {
		return nil
	}
	var status struct{ Scrub *struct{ Reason string } }
	data, err := c.get(ctx, "v1/status", maxStatus)
	if err != nil || json.Unmarshal(data, &status) != nil || status.Scrub == nil {
		return nil //nolint:nilerr // the caller's next request reports what is wrong
	}
	return fmt.Errorf("the erasure is logged, but the text is still in the store's files: %.200s", text.Printable(status.Scrub.Reason))
}
