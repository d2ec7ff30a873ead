// Package remote reads from a log or a witness that is not trusted, by URL or
// from an exported directory. Every read has a limit on its size and its time.
package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/encoding/text"
)

// Timeout is how long one request may take.
const Timeout = 2 * time.Minute

// DefaultClient keeps enough connections alive for [tiles.Walk].
var DefaultClient = func() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 32
	return &http.Client{Transport: transport}
}()

// A Server is a base URL or a directory.
type Server struct {
	base   string
	client *http.Client // nil for a directory
	under  string       // It goes before every path but a tile's. See [Server.Witnessed].
}

// Open returns the server at a URL or in a directory. It makes no request. A nil client means DefaultClient.
func Open(location string, client *http.Client) (*Server, error) {
	if strings.Contains(location, "://") {
		return OpenURL(location, client)
	}
	if info, err := os.Stat(location); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%q is neither a directory nor an http:// or https:// URL", location)
	}
	if _, err := os.Stat(filepath.Join(location, "log.key")); err == nil {
		return nil, fmt.Errorf("%s is a log's data directory; give the log's URL, or a directory made by `pinlog export`", location)
	}
	return &Server{base: location}, nil
}

// OpenURL is Open for a URL only.
func OpenURL(location string, client *http.Client) (*Server, error) {
	if err := policy.CheckURL(location); err != nil {
		return nil, err
	}
	if client == nil {
		client = DefaultClient
	}
	return &Server{base: strings.TrimRight(location, "/"), client: client}, nil
}

// IsDir reports whether s is a directory, which has tiles but no API.
func (s *Server) IsDir() bool { return s.client == nil }

// Get reads a path, of at most limit bytes. What is not there is [io/fs.ErrNotExist].
func (s *Server) Get(ctx context.Context, path string, limit int64) ([]byte, error) {
	if s.IsDir() {
		return bounded.ReadFile(filepath.Join(s.base, filepath.FromSlash(s.locate(path))), limit)
	}
	return s.Do(ctx, http.MethodGet, path, "", nil, limit)
}

// Checkpoint returns the log's checkpoint, unchecked.
func (s *Server) Checkpoint(ctx context.Context) ([]byte, error) {
	note, err := s.Get(ctx, "checkpoint", policy.MaxNoteSize)
	return text.Note(note), err
}

// Read implements [tiles.Storage].
func (s *Server) Read(ctx context.Context, a tiles.Address) ([]byte, error) {
	return s.Get(ctx, a.Path(), a.MaxSize()+1) // with a byte to spare, so that a long tile reads as corrupt
}

// HeadProof returns a head proof, unchecked.
func (s *Server) HeadProof(ctx context.Context, q inquiry.Query) ([]byte, error) {
	query := url.Values{"kind": {q.Histories[0].Kind}}
	for _, h := range q.Wide().Histories {
		query.Add("subject", h.Subject)
	}
	for _, id := range q.Records {
		query.Add("record", id.String())
	}
	if q.Public {
		query.Set("public", "true")
	}
	// The log adds the keys that it knows of. These are for records that it lacks, and the answer says which it covers.
	room := 4000
	for _, key := range q.Keys {
		if text := key.String(); key != (signing.Key{}) && len(text) <= room {
			query.Add("key", text)
			room -= len(text)
		}
	}
	return s.Get(ctx, "v1/proof/head?"+query.Encode(), proof.MaxHeadsSize)
}

// Binary reads bytes that have no form by which to know them, such as content. It
// refuses an answer of another media type than a log gives them, which is some proxy's page.
func (s *Server) Binary(ctx context.Context, path, token string, limit int64) ([]byte, error) {
	data, mediaType, err := s.do(ctx, http.MethodGet, path, token, nil, limit)
	if err == nil && mediaType != "" && !strings.HasPrefix(mediaType, "application/octet-stream") {
		return nil, fmt.Errorf("the answer for %s has the type %.60q, so it is not the log's; it may be a proxy's page", path, mediaType)
	}
	return data, err
}

// Do sends a request, with a bearer token if one is given. Any status but 200 and 201 is a [*StatusError].
func (s *Server) Do(ctx context.Context, method, path, token string, body io.Reader, limit int64) ([]byte, error) {
	data, _, err := s.do(ctx, method, path, token, body, limit)
	return data, err
}

func (s *Server) do(ctx context.Context, method, path, token string, body io.Reader, limit int64) (data []byte, mediaType string, err error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, s.base+"/"+s.locate(path), body)
	if err != nil {
		return nil, "", err
	}
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	shown := *req.URL
	shown.RawQuery = ""
	resp, err := s.client.Do(req)
	if err != nil {
		if failed, ok := errors.AsType[*url.Error](err); ok {
			err = failed.Err
		}
		return nil, "", fmt.Errorf("%w %s: %w", ErrUnreachable, shown.Redacted(), err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK && resp.StatusCode != http.StatusCreated {
		return nil, "", statusError(shown.Redacted(), resp)
	}
	data, err = bounded.ReadAll(resp.Body, limit)
	if err != nil && !errors.Is(err, bounded.ErrTooLarge) {
		return nil, "", fmt.Errorf("%w %s: %w", ErrUnreachable, shown.Redacted(), err)
	} else if err != nil {
		return nil, "", fmt.Errorf("the answer from %s %w", shown.Redacted(), err)
	}
	return data, resp.Header.Get("Content-Type"), nil
}

// ErrUnreachable marks a request that got no whole answer.
var ErrUnreachable = errors.New("cannot reach")
