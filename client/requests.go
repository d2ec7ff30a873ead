package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// The pause between two attempts doubles from firstPause to maxPause. A log may ask for a
// longer one, of up to maxRetryAfter.
const (
	firstPause    = 50 * time.Millisecond
	maxPause      = 2 * time.Second
	maxRetryAfter = 10 * time.Second
)

// retry repeats a request for as long as its answer may change, within the client's patience.
// That is safe for writes too: the log answers a record that it already has with its first leaf.
func (c *Client) retry(ctx context.Context, attempt func() ([]byte, error)) ([]byte, error) {
	deadline := time.Now().Add(c.config.Patience)
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		data, err := attempt()
		wait := pause/2 + rand.N(pause/2) //nolint:gosec // it only keeps clients from retrying in step
		answer, answered := errors.AsType[*remote.StatusError](err)
		switch {
		case answered && isTransient(answer):
			wait = max(wait, min(answer.RetryAfter, maxRetryAfter))
		case !errors.Is(err, remote.ErrUnreachable):
			return data, err
		}
		if ctx.Err() != nil || time.Now().Add(wait).After(deadline) {
			return nil, err
		}
		if c.config.Retrying != nil {
			c.config.Retrying(err)
		}
		if !sleep(ctx, wait) {
			return nil, errors.Join(ctx.Err(), err)
		}
	}
}

// isTransient reports whether an answer may change without the operator's help.
func isTransient(answer *remote.StatusError) bool {
	if answer.Code == "halted" || answer.Code == "stopped" {
		return false
	}
	switch answer.Status {
	case http.StatusAccepted, http.StatusRequestTimeout, http.StatusTooManyRequests,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// get reads at most limit bytes from a path, with retries. It sends no token.
func (c *Client) get(ctx context.Context, path string, limit int64) ([]byte, error) {
	return c.retry(ctx, func() ([]byte, error) { return c.log.Get(ctx, path, limit) })
}

// post sends a body with the token, with retries, and reads an answer of at most limit bytes.
func (c *Client) post(ctx context.Context, path string, body []byte, limit int64) ([]byte, error) {
	return c.retry(ctx, func() ([]byte, error) {
		return c.log.Do(ctx, http.MethodPost, path, c.config.Token, bytes.NewReader(body), limit)
	})
}

// entryPath is where the log gives the index of the record with an id.
func entryPath(id schema.Hash) string {
	return "v1/entries?id=" + id.String()
}

// receiptPath is where the log gives the receipt of the leaf at an index.
func receiptPath(index uint64) string {
	return fmt.Sprintf("v1/entries/%d/receipt", index)
}
