package remote

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"net/http"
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
	URL        string
	Status     int
	Body       []byte // its start
	RetryAfter time.Duration

	// From an RFC 9457 problem object, if the body is one.
	Code     string
	Detail   string
	Position *int
}

func statusError(location string, resp *http.Response) *StatusError {
	e := &StatusError{URL: location, Status: resp.StatusCode}
	e.Body, _ = io.ReadAll(io.LimitReader(resp.Body, maxBodyKept)) // the status is the error; the body only adds to it
	if seconds, err := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 16); err == nil {
		e.RetryAfter = time.Duration(seconds) * time.Second
	}
	e.readProblem(io.MultiReader(bytes.NewReader(e.Body), io.LimitReader(resp.Body, maxProblem)))
	if e.Code == "" && e.Detail == "" && strings.HasPrefix(resp.Header.Get("Content-Type"), "text/plain") {
		e.Detail, _, _ = strings.Cut(string(e.Body), "\n")
	}
	e.Detail = text.Printable(shorten(e.Detail))
	return e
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

// Is makes a 404 an [fs.ErrNotExist].
func (e *StatusError) Is(target error) bool {
	return target == fs.ErrNotExist && e.Status == http.StatusNotFound
}
