package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
)

// ErrUnreachable marks a request that got no whole answer.
var ErrUnreachable = errors.New("cannot reach")

// CheckToken returns an error unless a bearer token can stand in a request's header.
func CheckToken(token string) error {
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("the token holds a space, a line break or a character outside ASCII, so it is not a token")
	}
	return nil
}

// A request is all that is needed to ask a server one thing, any number of times.
type request struct {
	method     string
	path       string
	token      string
	body       Body // may be nil
	mediaType  string
	limit      int64 // on the size of the answer
	atMostOnce bool  // See [Server.DoAtMostOnce].
}

// size returns the length of the request's body.
func (r request) size() int64 {
	if r.body == nil {
		return 0
	}
	return r.body.Size()
}

// attempt makes a request once, and follows the redirects that are safe.
func (s *Server) attempt(ctx context.Context, r request) (answer, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	req, err := s.newRequest(ctx, r)
	if err != nil {
		return answer{}, err
	}
	trail := &trail{start: req.URL, callersCheck: s.client.CheckRedirect, followNone: s.single}
	client := *s.client
	client.CheckRedirect = trail.check
	resp, err := client.Do(req)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	if err != nil {
		return answer{}, fmt.Errorf("%w %s: %w", ErrUnreachable, trail, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK && resp.StatusCode != http.StatusCreated {
		return answer{}, statusError(trail, resp)
	}
	return readAnswer(trail.String(), resp, r.limit)
}

func (s *Server) newRequest(ctx context.Context, r request) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, s.base+"/"+s.locate(r.path), nil)
	if err != nil {
		return nil, err
	}
	if r.token != "" {
		req.Header.Set("Authorization", "Bearer "+r.token)
	}
	if r.mediaType != "" {
		req.Header.Set("Content-Type", r.mediaType)
	}
	if size := r.size(); size > 0 {
		fromStart := func() io.ReadCloser { return io.NopCloser(io.NewSectionReader(r.body, 0, size)) }
		req.ContentLength = size // It lets a proxy refuse a body before it has been sent.
		req.Body = fromStart()
		req.GetBody = func() (io.ReadCloser, error) { return fromStart(), nil }
	}
	return req, nil
}

// neverConnected reports whether an error shows that no byte of the request was sent.
func neverConnected(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && (failed.Op == "dial" || failed.Op == "proxyconnect")
}
