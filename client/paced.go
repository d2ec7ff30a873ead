package client

import (
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/remote"
)

// quorate calls use with the client. If what the log gives lacks the policy's quorum, it calls use again
// with a client that gets everything under the checkpoint of a witness that the log paces.
func (c *Client) quorate(ctx context.Context, use func(*Client) error) error {
	err := c.patiently().Quorate(ctx, c.policy, func(log *remote.Server) error {
		under := *c
		under.log = log
		return use(&under)
	})
	if errors.Is(err, policy.ErrQuorum) {
		return fmt.Errorf("%w. If the log's witnesses have changed, use its present policy", err)
	}
	return err
}

// unverified returns the error for a proof that the log has given, and that fails. It wraps only a lack
// of the quorum, so that a fault in the log's leaf cannot pass for a refusal of the user's record.
func unverified(what string, cause error) error {
	if errors.Is(cause, policy.ErrQuorum) {
		return fmt.Errorf("%s does not verify: %w", what, cause)
	}
	return fmt.Errorf("%s does not verify: %s", what, cause.Error())
}

// sendAgain gets the receipts of records that are logged, but whose first receipts lacked the quorum.
// All of them have been sent by now, so one turn of a paced witness covers them.
func (s *submission) sendAgain(ctx context.Context, kind *record.Kind, records []record.Record) error {
	if len(records) == 0 {
		return nil
	}
	own := s.Client
	defer func() { s.Client = own }()
	return own.quorate(ctx, func(c *Client) error {
		s.Client = c
		for len(records) > 0 {
			n, err := s.send(ctx, kind, records)
			if err != nil {
				return err
			}
			records = records[n:]
		}
		return nil
	})
}

// fetchReceipt gets and checks the receipt of a record that is logged at an index.
func (c *Client) fetchReceipt(ctx context.Context, checked *receipts, index uint64, rec record.Record) (*Receipt, error) {
	text, err := c.get(ctx, receiptPath(index), proof.MaxReceiptSize)
	if err != nil {
		return nil, refusal(err)
	}
	return checked.accept(text, rec)
}
