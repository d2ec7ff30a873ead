package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// errNoAnswer marks a response that is not the answer to its request, and so may be a proxy's or a cache's.
var errNoAnswer = errors.New("the log's answer")

// patiently returns the log, with the client's patience. Retrying is safe for writes
// too: the log answers a record that it already has with its first leaf.
func (c *Client) patiently() *remote.Server {
	return c.log.WithPatience(c.config.Patience, c.config.Retrying)
}

// get reads at most limit bytes from a path, with retries. It sends no token.
func (c *Client) get(ctx context.Context, path string, limit int64) ([]byte, error) {
	return c.patiently().Get(ctx, path, limit)
}

// post sends a body with the token, with retries, and reads an answer of at most limit bytes.
func (c *Client) post(ctx context.Context, path string, body remote.Body, limit int64) ([]byte, error) {
	return c.patiently().Do(ctx, http.MethodPost, path, c.config.Token, body, limit)
}

// entryPath is where the log gives the index of the record with an id.
func entryPath(id schema.Hash) string {
	return "v1/entries?id=" + id.String()
}

// receiptPath is where the log gives the receipt of the leaf at an index.
func receiptPath(index uint64) string {
	return fmt.Sprintf("v1/entries/%d/receipt", index)
}
