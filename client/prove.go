package client

import (
	"context"
	"errors"
	"fmt"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/verifier"
)

// Prove returns a head proof for the histories that an input names, and the size
// of its checkpoint. With it, [verifier.Verifier.Chain] needs no log. The proof
// has been checked; the input has not, since a proof serves to convict it as well.
func (c *Client) Prove(ctx context.Context, in verifier.Input) (headProof []byte, size uint64, err error) {
	return c.ProveAll(ctx, []verifier.Input{in})
}

// ProveAll is [Client.Prove] for several inputs, which it reads together as [verifier.Verifier.ChainOf] does.
func (c *Client) ProveAll(ctx context.Context, inputs []verifier.Input) (headProof []byte, size uint64, err error) {
	var sources []input.Source
	for _, in := range inputs {
		sources = append(sources, input.Source(in))
	}
	parsed, atFault, err := input.ReadAll(sources)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", atFault, err)
	}
	if !inquiry.Comparable(parsed.Kind) {
		return nil, 0, fmt.Errorf("%s holds records of the kind %s, which have no history of their own", input.Name(sources), parsed.Kind.Name)
	}
	// Whoever checks with the proof may have only a listing of the same records, or ask for a partial check.
	parsed.SortEntries()
	q := inquiry.Question{Kind: parsed.Kind, Partial: true}
	q.Query, q.Records = inquiry.QueryFor(parsed.Kind, &parsed.File)
	_, q.Query.Public = parsed.Kind.Format.(record.Completer)
	if n := len(q.Query.Wide().Histories); n == 0 || n > proof.MaxHistories {
		return nil, 0, fmt.Errorf("%s names %d identities, and a head proof covers 1 to %d", input.Name(sources), n, proof.MaxHistories)
	}
	for round := 1; ; round++ {
		headProof, answer, err := c.heads(ctx, q.Query)
		if errors.Is(err, bounded.ErrTooLarge) && q.Query.Public { // the ids alone may still fit
			q.Query.Public = false
			continue
		}
		if errors.Is(err, remote.ErrRequestTooLarge) {
			return nil, 0, fmt.Errorf("%s names more identities and keys than reach the log in one request, so prove it in parts: %w", input.Name(sources), err)
		}
		if err != nil {
			return nil, 0, err
		}
		next, askAgain := answer.NextQuery(q, round)
		if !askAgain {
			return headProof, answer.Checkpoint.Size, nil
		}
		q.Query = next
	}
}

// heads fetches a head proof, with retries, and checks it. It returns the proof and what it shows.
func (c *Client) heads(ctx context.Context, q inquiry.Query) (data []byte, answer proof.Answer, err error) {
	err = c.quorate(ctx, func(c *Client) error {
		if data, err = c.patiently().HeadProof(ctx, q); err != nil {
			return err
		}
		answer, err = proof.CheckHeads(c.policy, data, q)
		if errors.Is(err, proof.ErrNotCovered) || err != nil && !isHeadProof(data) {
			return fmt.Errorf("%w is not the head proof that was asked for, so a cache or a proxy may have replaced it: %s", errNoAnswer, err.Error())
		}
		if err != nil {
			return unverified("the log's head proof", err)
		}
		return nil
	})
	if err != nil {
		return nil, proof.Answer{}, err
	}
	return data, answer, nil
}

func isHeadProof(data []byte) bool {
	_, err := proof.ParseHeads(data)
	return err == nil
}

// eachHeads asks about a query's histories, some at a time, and calls use with each part of the query
// and its checked answer. It halves the parts when one is too large to reach the log.
func (c *Client) eachHeads(ctx context.Context, q inquiry.Query, use func(inquiry.Query, proof.Answer) error) error {
	for left, n := q.Histories, historiesPerQuery; len(left) > 0; {
		n = min(n, len(left))
		q.Histories = left[:n]
		_, answer, err := c.heads(ctx, q)
		if errors.Is(err, remote.ErrRequestTooLarge) && n > 1 {
			n /= 2
			continue
		}
		if err != nil {
			return err
		}
		if err := use(q, answer); err != nil {
			return err
		}
		left = left[n:]
	}
	return nil
}
