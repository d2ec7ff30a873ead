package remote

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"example.com/pinlog/internal/encoding/text"
)

const maxRedirects = 10

// A trail decides which redirects one attempt follows, and keeps what an error should say of them.
//
// A read follows any redirect, since CDNs use them and what is read gets checked. A write follows
// only a 307 or a 308, which keep its method and body, and only within its own server. A token
// never leaves the server that it was meant for.
type trail struct {
	start        *url.URL
	callersCheck func(*http.Request, []*http.Request) error // the CheckRedirect of the caller's client, or nil
	followNone   bool

	end      *url.URL // where the last redirect that was followed led, or nil
	strayed  bool     // some redirect has led to another server
	withheld bool     // the request has a token, which was not sent to end
	declined string   // why the last redirect was not followed
}

// check is an [http.Client.CheckRedirect].
func (t *trail) check(next *http.Request, via []*http.Request) error {
	first := via[0]
	t.strayed = t.strayed || !sameServer(via[len(via)-1].URL, next.URL)
	if t.strayed {
		next.Header.Del("Authorization")
	}
	next.Header.Del("Referer")
	switch {
	case t.followNone:
		t.declined = "this request follows none, so use that address in place of this one"
	case len(via) > maxRedirects:
		t.declined = fmt.Sprintf("%d have been followed already, so they may go round in a circle", maxRedirects)
	case next.Method != first.Method:
		t.declined = "following it would turn a write into a read, so use that address in place of this one"
	case t.strayed && first.Method != http.MethodGet:
		t.declined = "a write is not sent on to another host or port, or from https to http; if you trust that address, use it in place of this one"
	case t.callersCheck != nil && t.callersCheck(next, via) != nil:
		t.declined = "the HTTP client that was given does not follow it"
	default:
		t.end = next.URL
		t.withheld = t.strayed && first.Header.Get("Authorization") != ""
		return nil
	}
	return http.ErrUseLastResponse
}

// sameServer reports whether a token for one URL may go to another. They must have the same scheme,
// host and port, except that http on its usual port may become https on its usual port.
func sameServer(from, to *url.URL) bool {
	if !strings.EqualFold(from.Hostname(), to.Hostname()) {
		return false
	}
	before, after := endpoint(from), endpoint(to)
	return before == after || before == "http:80" && after == "https:443"
}

// endpoint returns a URL's scheme and port, such as "https:443".
func endpoint(u *url.URL) string {
	usual := map[string]string{"http": "80", "https": "443"}
	return u.Scheme + ":" + cmp.Or(u.Port(), usual[u.Scheme])
}

// String names the URL that was asked for, and where that led.
func (t *trail) String() string {
	switch {
	case t.end == nil:
		return shown(t.start)
	case t.withheld:
		return fmt.Sprintf("%s (redirected to %s, which was not sent the token)", shown(t.start), shown(t.end))
	}
	return fmt.Sprintf("%s (redirected to %s)", shown(t.start), shown(t.end))
}

// explain says where a response redirects to, and why that was not followed. It returns "" for any other response.
func (t *trail) explain(resp *http.Response) string {
	if t.declined == "" {
		return ""
	}
	target, err := resp.Location()
	if err != nil {
		return ""
	}
	return fmt.Sprintf("it is a redirect to %s, and %s", shown(target), t.declined)
}

// shown returns a URL without its password and its query, which may be long or hold a signature.
func shown(u *url.URL) string {
	short := *u
	short.RawQuery = ""
	return text.Printable(shorten(short.Redacted()))
}
