package api

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
)

// Limits on writes.
const (
	maxBody = 32 << 20
	// tokenBudget is how many bytes one token may have between being read and
	// being answered. It is what bounds the queue, and no token can use another's.
	tokenBudget = 2*maxBody + 2*requestCost
	requestCost = 8 << 10 // charged besides the body, so that small requests are bounded too
)

// budgets holds how many bytes each token has in use. It is safe for concurrent use.
type budgets struct{ used sync.Map } // token name → *atomic.Int64

// A charge is what one request has taken of its token's budget.
type charge struct {
	used  *atomic.Int64
	taken int64
}

func (b *budgets) open(token string) *charge {
	used, ok := b.used.Load(token)
	if !ok {
		used, _ = b.used.LoadOrStore(token, new(atomic.Int64))
	}
	return &charge{used: used.(*atomic.Int64)}
}

// take adds n bytes to the charge, or returns a 503 if the token's budget does not have them.
func (c *charge) take(n int64) error {
	if c.used.Add(n) > tokenBudget {
		c.used.Add(-n)
		return problemf(http.StatusServiceUnavailable, "overloaded", "this token has as much waiting as the log takes from one; send it again shortly")
	}
	c.taken += n
	return nil
}

func (c *charge) release() { c.used.Add(-c.taken) }

// readBody reads the whole body. It charges the budget for each part before it allocates the memory
// for it.
func (c *charge) readBody(r *http.Request) ([]byte, error) {
	tooLarge := func() error {
		return problemf(http.StatusRequestEntityTooLarge, "body-too-large", "a body may have at most 32 MiB; send the records in several requests")
	}
	if r.ContentLength > maxBody {
		return nil, tooLarge()
	}
	if err := c.take(requestCost); err != nil {
		return nil, err
	}
	step := int64(32 << 10) // when the length is not given
	if r.ContentLength >= 0 {
		step = r.ContentLength + 1
	}
	var body bytes.Buffer
	for {
		if err := c.take(step - 1); err != nil {
			return nil, err
		}
		body.Grow(int(step) + bytes.MinRead)
		_, err := io.CopyN(&body, r.Body, step)
		switch {
		case body.Len() > maxBody:
			return nil, tooLarge()
		case errors.Is(err, io.EOF):
			return body.Bytes(), nil
		case err != nil:
			return nil, problemf(http.StatusBadRequest, "malformed", "the body did not arrive whole: %v", err)
		}
	}
}
