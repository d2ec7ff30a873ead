// Package logtest runs real logs and witnesses on loopback, for tests.
package logtest

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/internal/sqldb"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/verifier"
)

// Patience is how long a test waits for something that must happen. It is there to end a hang, not to measure anything.
const Patience = 90 * time.Second

// Epoch is when sample chains start.
var Epoch = time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)

// Chain returns a chain of n entries, whose DID and key follow from its name.
func Chain(name string, n int) *sample.Chain {
	c := sample.NewChain("did:soul:"+name, sample.Key(name), Epoch)
	c.Grow(n)
	return c
}

// A Server is a loopback address whose handler can be changed.
type Server struct {
	URL     string
	handler atomic.Pointer[http.Handler]
}

// NewServer returns a server that drops every connection until it has a handler.
func NewServer(t testing.TB) *Server {
	s := &Server{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := *s.handler.Load()
		if h == nil {
			panic(http.ErrAbortHandler)
		}
		h.ServeHTTP(w, r)
	}))
	s.Handle(nil)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	s.URL = server.URL
	return s
}

// Handle replaces the handler. With nil the server is as good as dead.
func (s *Server) Handle(h http.Handler) { s.handler.Store(&h) }

// Output collects log lines.
type Output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// A Log keeps its address across restarts.
type Log struct {
	*Server
	Config  personality.Config
	Token   string
	Output  Output
	Running *personality.Log
	Twin    *personality.Log // the second replica, if the set-up has one

	t    testing.TB
	twin string // its directory
}

// New makes a log that is not started yet.
func New(t testing.TB, c personality.Config) *Log {
	t.Helper()
	l := &Log{Server: NewServer(t), Config: c, t: t}
	l.Config.Dir = filepath.Join(t.TempDir(), "log")
	l.Config.URL = l.URL
	l.Config.QuorumWait = cmp.Or(c.QuorumWait, Patience) // the default would fail a test on a busy machine
	l.Config.Logger = slog.New(slog.NewTextHandler(&l.Output, nil))
	_, err := personality.Init(t.Context(), l.Config)
	fixture.OK(t, err)
	l.Token = strings.TrimSpace(string(l.File("write.token")))
	t.Cleanup(l.Stop)
	return l
}

// Copy returns a stopped embedded log as another, at an address of its own.
func (l *Log) Copy(t testing.TB) *Log {
	c := &Log{Server: NewServer(t), Config: l.Config, Token: l.Token, t: t}
	c.Config.Dir, c.Config.URL, c.Config.Logger = t.TempDir(), c.URL, slog.New(slog.NewTextHandler(&c.Output, nil))
	fixture.OK(t, os.CopyFS(c.Config.Dir, os.DirFS(l.Config.Dir)))
	t.Cleanup(c.Stop)
	return c
}

// Start makes and starts a log with the default settings.
func Start(t testing.TB) *Log {
	t.Helper()
	return New(t, personality.Config{}).Restart()
}

// Restart stops the log if it runs, and starts it with its Config as that is now.
func (l *Log) Restart() *Log {
	l.t.Helper()
	l.Stop()
	var err error
	l.Running, err = personality.Open(l.t.Context(), l.Config)
	fixture.OK(l.t, err)
	replicas := []http.Handler{l.Running}
	if c := l.Config; l.twin != "" {
		c.Dir = l.twin
		l.Twin, err = personality.Open(l.t.Context(), c)
		fixture.OK(l.t, err)
		replicas = append(replicas, l.Twin)
	}
	var turn atomic.Int64
	l.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { replicas[int(turn.Add(1))%len(replicas)].ServeHTTP(w, r) }))
	return l
}

// Stop stops the log.
func (l *Log) Stop() {
	l.t.Helper()
	l.Handle(nil)
	for _, replica := range []*personality.Log{l.Running, l.Twin} {
		if replica != nil {
			if err := replica.Close(); err != nil {
				l.t.Error(err)
			}
		}
	}
	l.Running, l.Twin = nil, nil
}

// Exec runs SQL on the log's store, behind its back.
func (l *Log) Exec(statement string, args ...any) error {
	db := l.DB()
	_, err := db.ExecContext(l.t.Context(), statement, args...)
	return errors.Join(err, db.Close())
}

// NotUpgraded makes the log one that its operator has not upgraded, as the first release left it.
func (l *Log) NotUpgraded() *Log {
	fixture.OK(l.t, l.Exec("DELETE FROM leaf_formats"))
	return l
}

// DB opens the log's store. The caller closes it.
func (l *Log) DB() *sql.DB {
	if l.Config.DB != "" {
		return fixture.Must(sql.Open("mysql", l.Config.DB))
	}
	return fixture.Must(sqldb.OpenSQLite(l.Path("log.db")))
}

// Path returns the path of a file in the data directory.
func (l *Log) Path(name string) string { return filepath.Join(l.Config.Dir, name) }

// File returns a file in the data directory.
func (l *Log) File(name string) []byte { return fixture.Read(l.t, l.Path(name)) }

// Policy returns the log's policy.
func (l *Log) Policy() []byte { return l.File("policy") }

// Backup restarts the log, and returns a function that stops it and puts back the named files, or all, as they are now.
func (l *Log) Backup() (restore func(names ...string)) {
	l.Stop()
	dir := filepath.Join(l.t.TempDir(), "backup")
	fixture.OK(l.t, os.CopyFS(dir, os.DirFS(l.Config.Dir)))
	l.Restart()
	return func(names ...string) {
		l.Stop()
		if len(names) == 0 {
			fixture.OK(l.t, os.RemoveAll(l.Config.Dir))
			fixture.OK(l.t, os.CopyFS(l.Config.Dir, os.DirFS(dir)))
		}
		for _, name := range names {
			fixture.OK(l.t, os.WriteFile(l.Path(name), fixture.Read(l.t, filepath.Join(dir, name)), 0o600))
		}
	}
}

// Export exports the log into dir and returns dir.
func (l *Log) Export(dir string) string {
	l.t.Helper()
	fixture.OK(l.t, personality.Export(l.t.Context(), l.Config, personality.ExportOptions{Out: dir}))
	return dir
}

// Verifier returns a verifier with the log's policy.
func (l *Log) Verifier(opts verifier.Options) *verifier.Verifier {
	return fixture.Must(verifier.New(l.Policy(), opts))
}

// Client returns a client with the write token.
func (l *Log) Client() *client.Client {
	return fixture.Must(client.New(client.Config{Policy: l.Policy(), Log: l.URL, Token: l.Token}))
}

// Submit logs an input through the client.
func (l *Log) Submit(data []byte) client.Result {
	l.t.Helper()
	result, err := l.Client().Submit(l.t.Context(), verifier.Input{Data: data}, client.Options{})
	fixture.OK(l.t, err)
	return result
}

// An Answer is a response, with the fields that writes and problems have.
type Answer struct {
	Status int         `json:"-"`
	Header http.Header `json:"-"`
	Body   []byte      `json:"-"`

	Checkpoint string
	Entries    []struct {
		Index     uint64
		ID        schema.Hash
		Duplicate bool
		Receipt   string
	}
	Code, Detail string
	Position     *int
	Head         *struct{ Index, Seq uint64 }
}

// Do makes a request. If it gets no answer, the status is 0 and the detail says why.
func Do(ctx context.Context, method, url, token string, body []byte) *Answer {
	req := fixture.Must(http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body)))
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := remote.DefaultClient.Do(req)
	if err != nil {
		return &Answer{Detail: err.Error()}
	}
	defer resp.Body.Close()
	a := &Answer{Status: resp.StatusCode, Header: resp.Header}
	if a.Body, err = io.ReadAll(resp.Body); err != nil {
		return &Answer{Detail: err.Error()}
	}
	_ = json.Unmarshal(a.Body, a) // not every answer is JSON
	return a
}

// Get reads a path, without a token.
func (s *Server) Get(path string) *Answer {
	return Do(context.Background(), http.MethodGet, s.URL+path, "", nil)
}

// Post sends records of a kind, with the write token.
func (l *Log) Post(kind string, records ...[]byte) *Answer {
	return Do(context.Background(), http.MethodPost, l.URL+"/v1/entries/"+kind, l.Token, sample.Lines(records...))
}

// Expect fails the test unless the answer has this status and, if one is given, this code.
func (a *Answer) Expect(t testing.TB, status int, code ...string) *Answer {
	t.Helper()
	if a.Status != status || len(code) > 0 && a.Code != code[0] {
		t.Fatalf("got %d %s (%s), want %d %s\n%.500s", a.Status, a.Code, a.Detail, status, code, a.Body)
	}
	return a
}

// Expect fails the test unless the report has this status, and a reason with all these words.
func Expect(t testing.TB, r *verifier.Report, status verifier.Status, words ...string) *verifier.Report {
	t.Helper()
	if r.Status != status {
		t.Fatalf("the verdict is %s (%s), want %s", r.Status, r.Reason, status)
	}
	Contains(t, r.Reason, words...)
	return r
}

// Contains fails the test unless text has all the words.
func Contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Fatalf("%q is not in %.2000q", word, text)
		}
	}
}

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
