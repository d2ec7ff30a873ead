package client_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// front puts a proxy before a log. It passes on each request that it does not answer itself.
func front(log *logtest.Log, proxy func(w http.ResponseWriter, r *http.Request) (answered bool)) {
	running := log.Running
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !proxy(w, r) {
			running.ServeHTTP(w, r)
		}
	}))
}

func TestABodyIsSplitForAProxy(t *testing.T) {
	const limit = 50_000
	for name, refuse := range map[string]func(http.ResponseWriter){
		"413":   func(w http.ResponseWriter) { http.Error(w, "too large", http.StatusRequestEntityTooLarge) },
		"reset": func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			log := logtest.Start(t)
			var refused atomic.Int64
			front(log, func(w http.ResponseWriter, r *http.Request) bool {
				if r.ContentLength > limit {
					refused.Add(1)
					refuse(w)
				}
				return r.ContentLength > limit
			})
			c := log.Client()
			for i, author := range []string{"first", "second"} {
				var entries [][]byte
				for n := range 30 {
					entries = append(entries, sample.DiaryEntry(sample.Key(author), n, "", strings.Repeat("x", 300*n+1)))
				}
				result := fixture.Must(c.Submit(t.Context(), data(entries...), client.Options{}))
				if n := refused.Swap(0); result.Logged != 30 || (n > 0) != (i == 0) {
					t.Errorf("the %s diary met %d refusals, and got %+v", author, n, result)
				}
			}

			large := strings.Repeat("x", limit)
			result, err := c.Submit(t.Context(), data(diaryEntry(newKey(), "0", "small"), diaryEntry(newKey(), "1", large)), client.Options{})
			expectError(t, err, "entry 00000000-0000-4000-8000-000000000001 does not reach the log even by itself", "proxy", "limit")
			if errors.As(err, new(*client.RefusedError)) || result.Logged != 1 {
				t.Errorf("got %+v, %v", result, err)
			}
			_, _, err = c.PutBlob(t.Context(), bytes.NewReader(make([]byte, 2*limit)), 2*limit, "")
			expectError(t, err, "proxy", "limit")
		})
	}
}

func TestManyHistoriesReachTheFirstReleaseThroughShortURLs(t *testing.T) {
	log := logtest.Start(t)
	front(log, func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case len(r.URL.RawQuery) > 500:
			w.WriteHeader(http.StatusRequestURITooLong)
		case r.Method == http.MethodPost && r.URL.Path == "/v1/proof/head":
			w.WriteHeader(http.StatusMethodNotAllowed)
		default:
			return false
		}
		return true
	})
	var entries [][]byte
	for i := range 60 {
		entries = append(entries, sample.DiaryEntry(sample.Key(fmt.Sprint(i)), i, "", "text"))
	}
	log.Submit(sample.Lines(entries[:20]...))
	if r := log.Submit(sample.Lines(entries...)); r.Logged != 40 || r.Already != 20 {
		t.Errorf("got %+v", r)
	}
	_, _, err := log.Client().Prove(t.Context(), data(entries...))
	expectError(t, err, "prove it in parts", "414")
}

func TestARedirectedWriteIsNamed(t *testing.T) {
	log, moved := logtest.Start(t), logtest.NewServer(t)
	moved.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, log.URL+r.URL.RequestURI(), http.StatusMovedPermanently)
	}))
	c := fixture.Must(client.New(client.Config{Policy: log.Policy(), Log: moved.URL, Token: log.Token, Client: &http.Client{}}))
	_, err := c.Submit(t.Context(), data(logtest.Chain("aria", 3).Lines...), client.Options{})
	expectError(t, err, "301", "a redirect to "+log.URL+"/v1/entries/trust-chain")
	_, _, err = c.PutBlob(t.Context(), strings.NewReader("blob"), 4, "")
	expectError(t, err, "a redirect to "+log.URL+"/v1/blobs")
}

// The log answers before it has read the body, and then closes the connection.
func TestAnEarlyRefusalOfALargeBodyIsNotTakenForALimit(t *testing.T) {
	const size = 16 << 20
	c := fixture.Must(client.New(client.Config{Policy: logtest.Start(t).Policy(), Token: "wrong"}))
	_, _, err := c.PutBlob(t.Context(), bytes.NewReader(make([]byte, size)), size, "")
	expectError(t, err, "401")
}
