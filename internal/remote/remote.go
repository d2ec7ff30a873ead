// Package remote is pinlog's one HTTP client. It talks to a log or a witness that is not
// trusted, by URL or from an exported directory. Every read has a limit on its size and its time.
//
// A proxy, a CDN or an object store may stand in between, so the package also:
//
//   - retries a request whose answer may change, and slows down when it is told to (retry.go, throttle.go);
//   - recognises a request that is too large for something on the way (size.go, heads.go);
//   - follows only the redirects that are safe (redirect.go);
//   - undoes a content coding, and tells a web page from the file that was asked for (answer.go).
package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/encoding/text"
)

// Timeout is how long one attempt at a request may take.
const Timeout = 2 * time.Minute

// DefaultClient keeps enough connections alive for [tiles.Walk].
var DefaultClient = func() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 32
	// Without pings, all later requests would share an HTTP/2 connection that has gone silent.
	transport.HTTP2 = &http.HTTP2Config{SendPingTimeout: 30 * time.Second}
	return &http.Client{Transport: transport}
}()

// A Server is a base URL or a directory. It is safe for concurrent use. The servers
// that its methods derive from it share what it has learned of the limits on the way.
type Server struct {
	base   string
	client *http.Client // nil for a directory
	under  string       // It goes before every path but a tile's. See [Server.Witnessed].

	patience patience
	retrying func(cause error) // may be nil
	single   bool              // See [Server.WithoutRetries].

	throttle  *throttle
	bodyLimit *bodyLimit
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
	return &Server{
		base: strings.TrimRight(location, "/"), client: client,
		patience: defaultPatience, throttle: &throttle{}, bodyLimit: &bodyLimit{},
	}, nil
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
	data, err := s.Get(ctx, a.Path(), a.MaxSize())
	if errors.Is(err, bounded.ErrTooLarge) {
		return nil, fmt.Errorf("%s is over the limit of %d bytes, and so %w", a.Path(), a.MaxSize(), tiles.ErrMalformed)
	}
	// S3 tells only those who may list a bucket that it lacks a file. The others get a 403.
	if refusal, ok := errors.AsType[*StatusError](err); ok && refusal.Status == http.StatusForbidden {
		return nil, &markedError{error: err, mark: fs.ErrNotExist}
	}
	return data, err
}

// Binary reads bytes that have no form by which to know them, such as content. It
// refuses an answer of another media type than a log gives them, which is some proxy's page.
func (s *Server) Binary(ctx context.Context, path, token string, limit int64) ([]byte, error) {
	a, err := s.send(ctx, request{method: http.MethodGet, path: path, token: token, limit: limit})
	if err == nil && a.mediaType != "" && a.mediaType != "application/octet-stream" {
		return nil, fmt.Errorf("the answer for %s has the type %.60q, so it is not the log's; it may be a proxy's page", path, a.mediaType)
	}
	return a.data, err
}

// ContentPath is where a log gives the content of the record at an index.
func ContentPath(index uint64) string { return fmt.Sprintf("v1/entries/%d/content", index) }

// Content is [Server.Binary] for the content of the record at an index.
func (s *Server) Content(ctx context.Context, index uint64, token string) ([]byte, error) {
	return s.Binary(ctx, ContentPath(index), token, record.MaxContent)
}

// A Body is the body of a request, in a form that can be sent again. A [*bytes.Reader] is one.
type Body interface {
	io.ReaderAt
	Size() int64
}

// Do sends a request, with a bearer token and a body if they are given. Any status but 200 and 201
// is a [*StatusError]. The request must be safe to repeat, since Do retries it even if it may have taken effect.
func (s *Server) Do(ctx context.Context, method, path, token string, body Body, limit int64) ([]byte, error) {
	a, err := s.send(ctx, request{method: method, path: path, token: token, body: body, limit: limit})
	return a.data, err
}

// DoAtMostOnce is Do for a request that must not take effect twice. It retries only if the
// request was turned away for overload, or if no connection could be made.
func (s *Server) DoAtMostOnce(ctx context.Context, method, path, token string, body Body, limit int64) ([]byte, error) {
	a, err := s.send(ctx, request{method: method, path: path, token: token, body: body, limit: limit, atMostOnce: true})
	return a.data, err
}

// A markedError has the text of its error, and is also its mark for [errors.Is].
type markedError struct {
	error
	mark error
}

func (e *markedError) Unwrap() []error { return []error{e.error, e.mark} }
