// Package client sends records to a pinlog log. It checks every receipt against
// its policy before it returns, so success never rests on the log's word.
package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/verifier"
)

// DefaultPatience is how long a request is retried by default.
const DefaultPatience = time.Minute

// Config says which log to use.
type Config struct {
	// Policy is the text of a C2SP tlog-policy file, with the log's key and its witnesses'.
	Policy []byte
	// Log is the log's URL. The default is the one in the policy.
	Log string
	// Origin picks one of the policy's logs.
	Origin string
	// Token is a bearer token that may write. Prove needs none.
	Token string

	// Patience is how long to keep retrying a request while the log is away,
	// overloaded or waiting for its witnesses. A negative value means not at all.
	Patience time.Duration
	// Retrying, if set, is told why before each pause.
	Retrying func(cause error)
	// Client makes the requests. The default suits most uses.
	Client *http.Client
}

// A Client is safe for concurrent use.
type Client struct {
	config Config
	policy *policy.Policy
	log    *remote.Server
}

// New returns a client. It makes no request.
func New(c Config) (*Client, error) {
	p, err := policy.ParseFor(c.Policy, c.Origin)
	if err != nil {
		return nil, err
	}
	c.Log, err = p.LogURL(c.Log)
	if err != nil {
		return nil, err
	}
	if strings.ContainsFunc(c.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errors.New("the token holds a space, a line break or a character outside ASCII, so it is not a token")
	}
	log, err := remote.OpenURL(c.Log, c.Client)
	if err != nil {
		return nil, err
	}
	c.Patience = cmp.Or(c.Patience, DefaultPatience)
	return &Client{c, p, log}, nil
}

// do retries for as long as the answer may change. That is safe for writes too:
// the log answers a record that it already has with its first leaf.
func (c *Client) do(ctx context.Context, attempt func() ([]byte, error)) ([]byte, error) {
	deadline := time.Now().Add(c.config.Patience)
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, 2*time.Second) {
		data, err := attempt()
		wait := pause/2 + rand.N(pause/2) //nolint:gosec // it only keeps clients from retrying in step
		refusal, answered := errors.AsType[*remote.StatusError](err)
		switch {
		case answered && refusal.Code != "halted" && refusal.Code != "stopped" && slices.Contains(transient, refusal.Status):
			wait = max(wait, min(refusal.RetryAfter, 10*time.Second))
		case !errors.Is(err, remote.ErrUnreachable):
			return data, err
		}
		if ctx.Err() != nil || time.Now().Add(wait).After(deadline) {
			return nil, err
		}
		if c.config.Retrying != nil {
			c.config.Retrying(err)
		}
		select {
		case <-ctx.Done():
			return nil, errors.Join(ctx.Err(), err)
		case <-time.After(wait):
		}
	}
}

var transient = []int{
	http.StatusAccepted, http.StatusRequestTimeout, http.StatusTooManyRequests,
	http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
}

func (c *Client) get(ctx context.Context, path string, limit int64) ([]byte, error) {
	return c.do(ctx, func() ([]byte, error) { return c.log.Get(ctx, path, limit) })
}

func (c *Client) post(ctx context.Context, path string, body []byte, limit int64) ([]byte, error) {
	return c.do(ctx, func() ([]byte, error) {
		return c.log.Do(ctx, http.MethodPost, path, c.config.Token, bytes.NewReader(body), limit)
	})
}

// heads returns a head proof that has been checked, and what it shows.
func (c *Client) heads(ctx context.Context, q inquiry.Query) ([]byte, proof.Answer, error) {
	data, err := c.do(ctx, func() ([]byte, error) { return c.log.HeadProof(ctx, q) })
	if err != nil {
		return nil, proof.Answer{}, err
	}
	answer, err := proof.CheckHeads(c.policy, data, q)
	if err != nil { // not wrapped: a fault in the log's leaf is no refusal of the user's record
		return nil, answer, fmt.Errorf("the log's head proof does not verify: %s", err.Error())
	}
	return data, answer, nil
}

// Prove returns a head proof for the histories that an input names, and the size
// of its checkpoint. With it, [verifier.Verifier.Chain] needs no log. The proof
// has been checked; the input has not, since a proof serves to convict it as well.
func (c *Client) Prove(ctx context.Context, in verifier.Input) (headProof []byte, size uint64, err error) {
	source := input.Source(in)
	parsed, err := input.Read(source)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", source.Name(), err)
	}
	q, records := inquiry.QueryFor(parsed.Kind, &parsed.File)
	if !inquiry.Comparable(parsed.Kind) {
		return nil, 0, fmt.Errorf("%s holds records of the kind %s, which have no history of their own", source.Name(), parsed.Kind.Name)
	}
	if n := len(q.Wide().Histories); n == 0 || n > proof.MaxHistories {
		return nil, 0, fmt.Errorf("%s names %d identities, and a head proof covers 1 to %d", source.Name(), n, proof.MaxHistories)
	}
	for round := 1; ; round++ {
		headProof, answer, err := c.heads(ctx, q)
		if err != nil {
			return nil, 0, err
		}
		further, more := answer.Further(parsed.Kind, q, records)
		if !more || round == proof.MaxRounds || len(further.Wide().Histories) > proof.MaxHistories {
			return headProof, answer.Checkpoint.Size, nil
		}
		q = further
	}
}
