package remote

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/time/rate"

	"example.com/pinlog/test/fixture"
)

// A network answers requests in memory, so that tests can run on synctest's clock.
type network func(*http.Request) (*http.Response, error)

func (n network) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := n(r)
	if resp != nil {
		resp.Request = r
	}
	return resp, err
}

func (n network) open(base string) *Server {
	return fixture.Must(OpenURL(base, &http.Client{Transport: n}))
}

const somewhere = "https://log.example"

// reply returns a response. Its headers are given as names and values in turn.
func reply(status int, body string, headers ...string) (*http.Response, error) {
	w := httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		w.Header().Set(headers[i], headers[i+1])
	}
	w.WriteHeader(status)
	_, _ = w.WriteString(body)
	return w.Result(), nil
}

// always returns a network that gives one response to every request.
func always(status int, body string, headers ...string) network {
	return func(*http.Request) (*http.Response, error) { return reply(status, body, headers...) }
}

func failingWith(err error) network {
	return func(*http.Request) (*http.Response, error) { return nil, err }
}

// counted returns the same network, and the number of requests that it has had.
func (n network) counted() (network, *atomic.Int64) {
	count := new(atomic.Int64)
	return func(r *http.Request) (*http.Response, error) {
		count.Add(1)
		return n(r)
	}, count
}

var errRefused = &net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}

func TestPatienceDependsOnTheTrouble(t *testing.T) {
	for name, c := range map[string]struct {
		network
		least, most time.Duration
	}{
		"no connection":          {failingWith(errRefused), 100 * time.Millisecond, 500 * time.Millisecond},
		"a lost connection":      {failingWith(io.EOF), 100 * time.Millisecond, 500 * time.Millisecond},
		"500":                    {always(500, ""), 3 * time.Second, 5 * time.Second},
		"502":                    {always(502, ""), 3 * time.Second, 5 * time.Second},
		"a CDN's 522":            {always(522, ""), 3 * time.Second, 5 * time.Second},
		"a balancer's 503":       {always(503, ""), 3 * time.Second, 5 * time.Second},
		"a failing store":        {always(503, `{"code":"store"}`, "Retry-After", "1"), 3 * time.Second, 5 * time.Second},
		"a busy log":             {always(503, `{"code":"busy"}`, "Retry-After", "1"), 58 * time.Second, time.Minute},
		"429":                    {always(429, ""), 58 * time.Second, time.Minute},
		"a wait beyond patience": {always(429, "", "Retry-After", "61"), 0, 0},
		"a halted log":           {always(503, `{"code":"halted"}`, "Retry-After", "1"), 0, 0},
		"404":                    {always(404, ""), 0, 0},
		"501":                    {always(501, ""), 0, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			_, err := c.open(somewhere).Checkpoint(t.Context())
			if took := time.Since(start); err == nil || took < c.least || took > c.most {
				t.Errorf("%s: got %v after %s", name, err, took)
			}
		})
	}
}

func TestACallersPatienceHoldsForEveryTrouble(t *testing.T) {
	for _, n := range []network{failingWith(errRefused), always(202, ""), always(429, ""), always(502, ""), always(503, "")} {
		synctest.Test(t, func(t *testing.T) {
			n, requests := n.counted()
			var told int64
			start := time.Now()
			_, err := n.open(somewhere).WithPatience(20*time.Second, func(error) { told++ }).Checkpoint(t.Context())
			if took := time.Since(start); err == nil || took < 18*time.Second || took > 20*time.Second || told != requests.Load()-1 {
				t.Errorf("got %v after %s and %d requests, and was told of %d", err, took, requests.Load(), told)
			}
			requests.Store(0)
			if _, err := n.open(somewhere).WithPatience(-1, nil).Checkpoint(t.Context()); err == nil || requests.Load() != 1 {
				t.Errorf("with no patience, got %v after %d requests", err, requests.Load())
			}
		})
	}
}

func TestRetryAfterIsRead(t *testing.T) {
	now := time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	at := func(d time.Duration) string { return now.Add(d).Format(http.TimeFormat) }
	for _, c := range []struct {
		value, date string
		want        time.Duration
	}{
		{"", "", 0}, {"soon", "", 0}, {"-3", "", 0}, {"7", "", 7 * time.Second}, {"86400", "", 24 * time.Hour},
		{"99999999999999999999999", "", (1<<32 - 1) * time.Second},
		{at(time.Minute), "", time.Minute}, {at(-time.Minute), "", 0}, {at(time.Hour + time.Second), at(time.Hour), time.Second},
	} {
		if got := parseRetryAfter(http.Header{"Retry-After": {c.value}, "Date": {c.date}}, now); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

// walk makes many requests at once, as a walk of tiles does.
func walk(t *testing.T, s *Server, workers, each int) {
	var running sync.WaitGroup
	for range workers {
		running.Go(func() {
			for range each {
				if _, err := s.Get(t.Context(), "tile/0/000", 100); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	running.Wait()
}

func TestOneRetryAfterHoldsEveryRequest(t *testing.T) {
	for _, status := range []int{429, 503} {
		synctest.Test(t, func(t *testing.T) {
			var requests atomic.Int64
			start := time.Now()
			walk(t, network(func(*http.Request) (*http.Response, error) {
				if since := time.Since(start); since > 0 && since < 30*time.Second {
					t.Errorf("a request came after %s", since)
				}
				if requests.Add(1) == 1 {
					return reply(status, "", "Retry-After", start.Add(30*time.Second).UTC().Format(http.TimeFormat))
				}
				time.Sleep(time.Millisecond)
				return reply(200, "")
			}).open(somewhere), 8, 5)
		})
	}
}

func TestAWalkSettlesAtTheRateThatIsAllowed(t *testing.T) {
	const workers, each = 32, 10
	for _, perSecond := range []float64{1, 10, 100} {
		for _, refusal := range []network{always(503, ""), always(429, "")} {
			synctest.Test(t, func(t *testing.T) {
				bucket := rate.NewLimiter(rate.Limit(perSecond), 1)
				n, requests := network(func(r *http.Request) (*http.Response, error) {
					time.Sleep(5 * time.Millisecond)
					if !bucket.Allow() {
						return refusal(r)
					}
					return reply(200, "")
				}).counted()
				walk(t, n.open(somewhere), workers, each)
				// Even the widest gap lets out more requests than a very low rate allows.
				tries := 2 + 1/(perSecond*maxGap.Seconds())
				if float64(requests.Load()) > tries*workers*each {
					t.Errorf("at %g a second, it made %d requests", perSecond, requests.Load())
				}
			})
		}
	}
}

func TestWithoutRetriesMakesOneRequest(t *testing.T) {
	for _, n := range []network{failingWith(io.EOF), always(429, "", "Retry-After", "9"), always(503, ""), always(307, "", "Location", "/other")} {
		n, requests := n.counted()
		s := n.open(somewhere).WithoutRetries()
		_, getErr := s.Checkpoint(t.Context())
		_, err := s.Do(t.Context(), http.MethodPost, "add-checkpoint", "", bytes.NewReader(make([]byte, 1<<20)), 100)
		if getErr == nil || err == nil || requests.Load() != 2 {
			t.Errorf("got %v and %v after %d requests", getErr, err, requests.Load())
		}
		if refusal, ok := errors.AsType[*StatusError](err); ok && (refusal.Status == 429) != (refusal.RetryAfter == 9*time.Second) {
			t.Errorf("got %+v", refusal)
		}
	}
}

func TestAWriteThatMustNotRepeatIsRetriedOnlyIfItWasNotRead(t *testing.T) {
	for i, c := range []struct {
		network
		retried bool
	}{
		{failingWith(errRefused), true}, {always(429, ""), true}, {always(503, ""), true},
		{failingWith(io.EOF), false}, {always(504, ""), false}, {always(202, ""), false}, {always(503, `{"code":"store"}`), false},
	} {
		synctest.Test(t, func(t *testing.T) {
			n, requests := c.counted()
			_, err := n.open(somewhere).DoAtMostOnce(t.Context(), http.MethodPost, "diary/entries", "", strings.NewReader("{}"), 100)
			if err == nil || (requests.Load() > 1) != c.retried {
				t.Errorf("%d: got %v after %d requests", i, err, requests.Load())
			}
		})
	}
}

func TestABrokenUploadIsPutDownToItsSizeOnlyIfTheServerIsUp(t *testing.T) {
	for _, c := range []struct {
		size     int
		up, want bool
	}{{1 << 20, true, true}, {1 << 20, false, false}, {100, true, false}} {
		synctest.Test(t, func(t *testing.T) {
			s := network(func(r *http.Request) (*http.Response, error) {
				if c.up && r.Method == http.MethodGet {
					return reply(200, "")
				}
				return nil, &net.OpError{Op: "write", Err: syscall.ECONNRESET}
			}).open(somewhere).WithPatience(time.Minute, nil)
			_, err := s.Do(t.Context(), http.MethodPost, "v1/blobs", "", bytes.NewReader(make([]byte, c.size)), 100)
			if errors.Is(err, ErrRequestTooLarge) != c.want || (s.BodyLimit() == int64(c.size/2)) != c.want {
				t.Errorf("%+v: got %v, and the limit %d", c, err, s.BodyLimit())
			}
			time.Sleep(bodyLimitLife + time.Second)
			if s.BodyLimit() < int64(c.size) {
				t.Errorf("%+v: the limit is never forgotten", c)
			}
		})
	}
}

func TestRefusalsForSizeAreRecognised(t *testing.T) {
	for answer, want := range map[string]bool{
		"413 ": true, "414 ": true, "431 ": true, "494 ": true, "400 <h1>Request Header Or Cookie Too Large</h1>": true,
		"400 <h1>Bad Request</h1>": false, `400 {"code":"malformed","detail":"too long"}`: false, `413 {"code":"leaf-too-large","position":0}`: false,
	} {
		var status int
		fixture.Must(fmt.Sscan(answer, &status))
		if _, err := always(status, answer[4:]).open(somewhere).Checkpoint(t.Context()); errors.Is(err, ErrRequestTooLarge) != want {
			t.Errorf("%s: got %v", answer, err)
		}
	}
}
