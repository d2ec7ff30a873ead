package remote

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// ConfirmBinary returns an error if bytes that [Server.Binary] has read, and that have failed a check,
// may be a proxy's page. Ask before you blame the log for them.
//
// Such bytes have no form by which to know them, and nginx gives its own pages the same media type. So
// they count as the log's only if they come again, are not empty or a web page, and are not text
// that comes for another route too. The bytes are given by their SHA-256.
func (s *Server) ConfirmBinary(ctx context.Context, path, token string, limit int64, digest [sha256.Size]byte) error {
	err := s.readsAgain(ctx, path, token, limit, digest)
	if err == nil {
		other, otherErr := s.Get(ctx, "v1/status", limit)
		if otherErr == nil && sha256.Sum256(other) == digest && strings.HasPrefix(http.DetectContentType(other), "text/") {
			err = errors.New("the same text comes for v1/status")
		}
	}
	if err != nil {
		return fmt.Errorf("the answer for %s is not what was asked for, and may be a proxy's page: %w", path, err)
	}
	return nil
}

func (s *Server) readsAgain(ctx context.Context, path, token string, limit int64, digest [sha256.Size]byte) error {
	a, err := s.send(ctx, request{method: http.MethodGet, path: path, token: token, limit: limit})
	switch {
	case err != nil:
		return err
	case sha256.Sum256(a.data) != digest:
		return errors.New("a second request got other bytes, so try again")
	case len(a.data) == 0:
		return errors.New("it is empty")
	case mediaTypeOf(http.DetectContentType(a.data)) == "text/html":
		return errors.New("it is a web page")
	}
	return nil
}
