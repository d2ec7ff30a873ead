package remote

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
)

func TestRedirectsKeepWritesAndTokensInPlace(t *testing.T) {
	for _, hop := range []struct {
		from, to string
		same     bool
	}{
		{"https://log.example", "https://log.example/new", true},
		{"https://log.example", "https://log.example:443/new", true},
		{"http://log.example", "https://log.example/new", true},
		{"https://log.example", "http://log.example/new", false},
		{"https://log.example:8443", "http://log.example:8443/new", false},
		{"https://log.example", "https://log.example:8443/new", false},
		{"https://log.example", "https://cdn.log.example/new", false},
		{"https://log.example", "https://other.example/new", false},
	} {
		for _, status := range []int{301, 302, 303, 307, 308} {
			for method, body := range map[string]string{http.MethodGet: "", http.MethodPost: "records"} {
				var arrived *http.Request
				s := network(func(r *http.Request) (*http.Response, error) {
					if r.URL.Path != "/new" {
						return reply(status, "", "Location", hop.to+"?signature=secret")
					}
					arrived = r
					return reply(200, "")
				}).open(hop.from)
				_, err := s.Do(t.Context(), method, "old", "token", strings.NewReader(body), 100)

				follows := method == http.MethodGet || hop.same && status >= 307
				switch {
				case follows != (arrived != nil), follows != (err == nil):
					t.Errorf("%s, %d, %+v: arrived: %t, and got %v", method, status, hop, arrived != nil, err)
				case !follows:
					if !strings.Contains(err.Error(), "a redirect to "+hop.to) || strings.Contains(err.Error(), "secret") {
						t.Errorf("%s, %d, %+v: got %v", method, status, hop, err)
					}
				case arrived.Method != method, (arrived.Header.Get("Authorization") != "") != hop.same:
					t.Errorf("%s, %d, %+v: it arrived as %s with %v", method, status, hop, arrived.Method, arrived.Header)
				case body != "" && string(fixture.Must(io.ReadAll(arrived.Body))) != body:
					t.Errorf("%d, %+v: the body was lost", status, hop)
				}
			}
		}
	}
}

func TestATokenDoesNotComeBackFromAnotherHost(t *testing.T) {
	next := map[string]string{"/start": "https://other.example/away", "/away": somewhere + "/back", "/back": "/end"}
	_, err := network(func(r *http.Request) (*http.Response, error) {
		if (r.Header.Get("Authorization") != "") != (r.URL.Path == "/start") {
			t.Errorf("%s got %v", r.URL, r.Header)
		}
		if next[r.URL.Path] == "" {
			return reply(401, "")
		}
		return reply(302, "", "Location", next[r.URL.Path])
	}).open(somewhere).Binary(t.Context(), "start", "token", 100)
	if err == nil || !strings.Contains(err.Error(), "redirected to "+somewhere+"/end, which was not sent the token") {
		t.Errorf("got %v", err)
	}
}

func TestACallersClientCanOnlyNarrowWhatIsFollowed(t *testing.T) {
	for _, verdict := range []error{nil, http.ErrUseLastResponse} {
		n, requests := always(301, "", "Location", "/loop").counted()
		own := &http.Client{Transport: n, CheckRedirect: func(*http.Request, []*http.Request) error { return verdict }}
		s := fixture.Must(OpenURL(somewhere, own))
		if _, err := s.Do(t.Context(), http.MethodPost, "x", "", strings.NewReader("{}"), 100); err == nil || requests.Swap(0) != 1 {
			t.Errorf("a write got %v", err)
		}
		want := int64(1)
		if verdict == nil {
			want += maxRedirects
		}
		if _, err := s.Checkpoint(t.Context()); err == nil || !strings.Contains(err.Error(), somewhere+"/loop") || requests.Load() != want {
			t.Errorf("a read got %v after %d requests", err, requests.Load())
		}
	}
}
