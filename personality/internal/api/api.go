// Package api is the log's HTTP interface, as docs/api.md describes it.
//
// A route reads its request, authenticates the token, limits the load, calls another package, and
// turns the result or the error into a response. What may be written is decided elsewhere: see
// packages writer, diaries, blobs and access.
package api

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"example.com/pinlog/personality/internal/blobs"
	"example.com/pinlog/personality/internal/diaries"
	"example.com/pinlog/personality/internal/mirror"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/personality/internal/writer"
)

// Config holds the parts of the log that the routes call.
type Config struct {
	Origin    string
	Prefix    string // It is the path of the log's URL, as in "/log", or empty.
	Store     *store.Store
	Sequencer *sequencer.Sequencer
	Publisher *publisher.Publisher
	Mirror    *mirror.Mirror // It is nil without Trillian.
	Writer    *writer.Writer
	Diaries   *diaries.Keeper
	Blobs     *blobs.Shelf
	Rate      float64 // Each token may make this many write requests a second. Zero means no limit.
	Now       func() time.Time
	Logger    *slog.Logger
}

type server struct {
	Config
	mux     *http.ServeMux
	pool    *readPool
	tokens  tokenCache
	budgets budgets
	rates   rates
	metrics *metrics
}

// A route writes its answer, or returns an error before it has written anything.
type route func(http.ResponseWriter, *http.Request) error

// routes returns every route, by its pattern.
func (s *server) routes() map[string]route {
	all := map[string]route{}
	for _, some := range []map[string]route{s.writeRoutes(), s.readRoutes(), s.diaryRoutes(), s.blobRoutes(), s.switchRoutes(), s.operationRoutes()} {
		maps.Copy(all, some)
	}
	return all
}

// New returns the handler of all routes.
func New(c Config) http.Handler { return newHandler(c, newReadPool()) }

func newHandler(c Config, pool *readPool) http.Handler {
	s := &server{Config: c, mux: http.NewServeMux(), pool: pool}
	s.metrics = newMetrics(s)
	allowed := map[string][]string{}
	for pattern, serve := range s.routes() {
		if publicRoutes[pattern] {
			serve = public(serve)
		}
		s.mux.Handle(pattern, s.handler(s.metrics.observe(pattern, serve)))
		method, path, _ := strings.Cut(pattern, " ")
		allowed[path] = append(allowed[path], method)
	}
	// The mux's own 404 and 405 are plain text, so these handlers answer with problem objects instead.
	for path, methods := range allowed {
		s.mux.Handle(path, s.handler(func(w http.ResponseWriter, r *http.Request) error {
			if isPublicPreflight(r, path) {
				answerPreflight(w)
				return nil
			}
			w.Header().Set("Allow", strings.Join(methods, ", "))
			return problemf(http.StatusMethodNotAllowed, "bad-method", "this route does not take %s", r.Method)
		}))
	}
	s.mux.Handle(catchAll, s.handler(func(http.ResponseWriter, *http.Request) error { return errNoRoute() }))
	locate := s.handler(s.locate)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Only tiles and bundles may be cached, and they say so. A cached 404 would hide a tile to come.
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		locate.ServeHTTP(w, r)
	})
}

// viewWith returns a view for a request about the first size leaves. It asks the store for a later
// view only if the present one is too small.
func (s *server) viewWith(r *http.Request, size uint64) (*view.View, error) {
	if v := s.Sequencer.View(); size <= v.Size() {
		return v, nil
	}
	return s.Sequencer.Latest(r.Context())
}

// handler answers a route's error with a problem object.
func (s *server) handler(serve route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := serve(w, r); err != nil {
			s.refuse(w, r, err)
		}
	})
}

const (
	typeText   = "text/plain; charset=utf-8"
	typeJSON   = "application/json"
	typeBinary = "application/octet-stream"
)

func write(w http.ResponseWriter, status int, contentType string, body []byte) error {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone cannot be told
	return nil
}

func writeJSON[T any](w http.ResponseWriter, status int, v T) error {
	body := bodies.Get().(*bytes.Buffer)
	defer func() {
		if body.Cap() <= maxPooledBody {
			body.Reset()
			bodies.Put(body)
		}
	}()
	if err := json.NewEncoder(body).Encode(v); err != nil {
		return err
	}
	return write(w, status, typeJSON, body.Bytes())
}

// maxPooledBody keeps one large answer from holding its memory for as long as small ones keep coming.
const maxPooledBody = 64 << 10

// bodies holds the buffers of earlier answers.
var bodies = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// A textField is bytes that JSON shows as a string, without the copy that making a string of them takes.
type textField []byte

func (t textField) MarshalText() ([]byte, error) { return t, nil }
