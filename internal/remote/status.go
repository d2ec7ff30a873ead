package remote

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/encoding/text"
)

const (
	maxBodyKept = 16 << 10
	maxProblem  = 32 << 20
	maxDetail   = 1000 // characters
)

// A StatusError is an answer other than 200 or 201.
type StatusError struct {
	URL        string // for messages; it also names the end of any redirects
	Status     int
	Body       []byte        // its start
	RetryAfter time.Duration // what that header asks for, as seconds or as a date; 0 without it

	// From an RFC 9457 problem object, if the body is one.
	Code     string
	Detail   string
	Position *int
}

func statusError(trail *trail, resp *http.Response) *StatusError {
	e := &StatusError{URL: trail.String(), Status: resp.StatusCode, RetryAfter: parseRetryAfter(resp.Header, time.Now())}
	// The status is the error, and the body only adds to it. So a body that cannot be read is left out.
	if body, err := decoded(resp); err == nil {
		e.Body, _ = io.ReadAll(io.LimitReader(body, maxBodyKept))
		e.readProblem(io.MultiReader(bytes.NewReader(e.Body), io.LimitReader(body, maxProblem)))
	}
	if e.Code == "" && e.Detail == "" && strings.HasPrefix(resp.Header.Get("Content-Type"), "text/plain") {
		e.Detail, _, _ = strings.Cut(string(e.Body), "\n")
	}
	e.Detail = cmp.Or(trail.explain(resp), text.Printable(shorten(e.Detail)))
	return e
}

// parseRetryAfter returns the wait that a response asks for, or 0. It counts to a date from
// the response's own Date if there is one, so that it does not matter whose clock is wrong.
func parseRetryAfter(header http.Header, now time.Time) time.Duration {
	value := header.Get("Retry-After")
	seconds, err := strconv.ParseUint(value, 10, 32)
	if err == nil || errors.Is(err, strconv.ErrRange) { // out of range, it is the largest number
		return time.Duration(seconds) * time.Second
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	if date, err := http.ParseTime(header.Get("Date")); err == nil {
		now = date
	}
	return max(until.Sub(now), 0)
}

// readProblem takes the members of a problem object one at a time. So those that
// it has read still count if a later one, such as a large leaf, is cut short.
func (e *StatusError) readProblem(body io.Reader) {
	decoder := jsontext.NewDecoder(body, jsontext.AllowInvalidUTF8(true))
	if start, err := decoder.ReadToken(); err != nil || start.Kind() != '{' {
		return
	}
	for decoder.PeekKind() == '"' {
		name, err := decoder.ReadToken()
		if err != nil {
			return
		}
		switch name.String() {
		case "code":
			err = json.UnmarshalDecode(decoder, &e.Code)
		case "detail":
			err = json.UnmarshalDecode(decoder, &e.Detail)
		case "position":
			err = json.UnmarshalDecode(decoder, &e.Position)
		default:
			err = decoder.SkipValue()
		}
		if err != nil {
			return
		}
	}
}

// shorten drops the middle of a long detail, since the cause may come after a long key or name.
func shorten(detail string) string {
	runes := []rune(detail)
	if len(runes) <= maxDetail {
		return detail
	}
	return string(runes[:maxDetail/2]) + "…" + string(runes[len(runes)-maxDetail/2:])
}

func (e *StatusError) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("%s answered %d %s: %s", e.URL, e.Status, http.StatusText(e.Status), e.Detail), ": ")
}

// Is makes a missing file an [fs.ErrNotExist], and a refusal for size an [ErrRequestTooLarge].
func (e *StatusError) Is(target error) bool {
	switch target {
	case fs.ErrNotExist:
		return e.Status == http.StatusNotFound || e.Status == http.StatusGone && e.Code == ""
	case ErrRequestTooLarge:
		return e.tooLarge()
	}
	return false
}

// statusHeaderTooLarge is nginx's own form of 431. It usually sends a 400 in its place.
const statusHeaderTooLarge = 494

var saysTooLarge = regexp.MustCompile(`(?i)too (large|long|big)|exceeds`)

// tooLarge reports whether the answer refuses the request as a whole for its size.
func (e *StatusError) tooLarge() bool {
	switch e.Status {
	case http.StatusRequestEntityTooLarge:
		return e.Position == nil // With a position, the log refuses one record.
	case http.StatusRequestURITooLong, http.StatusRequestHeaderFieldsTooLarge, statusHeaderTooLarge:
		return true
	case http.StatusBadRequest:
		return e.Code == "" && saysTooLarge.Match(e.Body)
	}
	return false
}
