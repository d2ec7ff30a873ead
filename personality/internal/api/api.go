// Package api is the log's HTTP interface, as docs/api.md describes it.
package api

import (
	"encoding/json"
	"log/slog"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/mirror"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

// Config is the parts that the routes call on.
type Config struct {
	Origin    string
	Store     *store.Store
	Sequencer *sequencer.Sequencer
	Publisher *publisher.Publisher
	Mirror    *mirror.Mirror  // nil without Trillian
	Operator  *signing.Signer // the log's key, which signs for the admin token
	Spool     string          // a directory for blobs on their way in
	// QuorumWait is how long an answer waits for its checkpoint before it is a 202.
	QuorumWait time.Duration
	Rate       float64 // write requests a second for each token; 0 is no limit
	Now        func() time.Time
	Logger     *slog.Logger
}

type server struct {
	Config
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
func New(c Config) http.Handler {
	s := &server{Config: c}
	s.metrics = newMetrics(s)
	mux := http.NewServeMux()
	allowed := map[string][]string{}
	for pattern, serve := range s.routes() {
		mux.Handle(pattern, s.handler(s.metrics.observe(pattern, serve)))
		method, path, _ := strings.Cut(pattern, " ")
		allowed[path] = append(allowed[path], method)
	}
	// The mux's own refusals would not be problem objects.
	for path, methods := range allowed {
		mux.Handle(path, s.handler(func(w http.ResponseWriter, r *http.Request) error {
			w.Header().Set("Allow", strings.Join(methods, ", "))
			return problemf(http.StatusMethodNotAllowed, "bad-method", "this route does not take %s", r.Method)
		}))
	}
	mux.Handle("/", s.handler(func(http.ResponseWriter, *http.Request) error {
		return problemf(http.StatusNotFound, "not-found", "there is no such route")
	}))
	return mux
}

// view returns the log as it is now, with what other replicas have committed. A
// log that has halted is still read as this process last knew it.
func (s *server) view(r *http.Request) (*view.View, error) {
	if s.Store.Shared() && s.Sequencer.Halted() == nil {
		return s.Sequencer.Sync(r.Context())
	}
	return s.Sequencer.View(), nil
}

// viewWith is view for a request about a fixed size, which needs no look at the store if that is known here.
func (s *server) viewWith(r *http.Request, size uint64) (*view.View, error) {
	if v := s.Sequencer.View(); size <= v.Size() {
		return v, nil
	}
	return s.view(r)
}

func (s *server) handler(serve route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Only tiles and bundles may be cached, and they say so. A cached 404 would hide a tile to come.
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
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
	body, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return write(w, status, typeJSON, append(body, '\n'))
}

// number reads a value of the path or query.
func number(name, value string) (uint64, error) {
	n, err := strconv.ParseUint(value, 10, 63)
	if err != nil {
		return 0, problemf(http.StatusBadRequest, "bad-parameter", "%s must be a whole number, not %.40q", name, value)
	}
	return n, nil
}

// numberOr is number with a default.
func numberOr(name, value string, otherwise uint64) (uint64, error) {
	if value == "" {
		return otherwise, nil
	}
	return number(name, value)
}
