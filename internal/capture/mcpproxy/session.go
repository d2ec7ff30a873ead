package mcpproxy

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/capture"
	"example.com/pinlog/internal/encoding/jsonin"
)

// JSON-RPC's codes for the errors with which the proxy answers in the server's place.
const (
	codeAmbiguous = -32600 // invalid request
	codeNoAnswer  = -32603 // internal error
)

// A session is the traffic between one client and one server. One goroutine calls fromClient, and one fromServer.
type session struct {
	Config
	// patient records calls, and retries if they must have a receipt. prompt records all else, for which nothing need wait.
	patient, prompt *recorder.Recorder
	name            string // It tells this session's ids from those of others in the same journal.
	requests        requests
	toServer        io.Writer
	writing         sync.Mutex  // held while a line goes to the client
	failing         atomic.Bool // the last action got no receipt
}

// refuse gives the client an error as the answer to each of its requests with these ids.
func (s *session) refuse(ids []jsonin.Value, isBatch bool, code int, cause error) {
	s.Warn(cause)
	fault := capture.Object{}.With("code", fmt.Append(nil, code)).WithText("message", "pinlog-record: "+strings.ToValidUTF8(cause.Error(), "?"))
	var answers [][]byte
	for _, id := range ids {
		if _, isText := id.Text(); !isNumber(id) && (!isText || !utf8.Valid(id)) {
			id = jsonin.Value("null")
		}
		answers = append(answers, capture.Object{}.WithText("jsonrpc", "2.0").With("id", id).With("error", fault))
	}
	switch {
	case len(answers) == 0: // Nobody waits for one.
	case isBatch:
		s.toClient(fmt.Appendf(nil, "[%s]\n", bytes.Join(answers, []byte(","))))
	default:
		s.toClient(append(bytes.Join(answers, []byte("\n")), '\n'))
	}
}

// withLine adds to a payload the whole of an ambiguous line, and the reason.
func withLine(payload capture.Object, l line, doubt error) capture.Object {
	payload = payload.WithText("ambiguous", doubt.Error())
	if utf8.Valid(l.data) {
		return payload.WithText("line", string(l.data))
	}
	return payload.WithText("line_base64", base64.StdEncoding.EncodeToString(l.data))
}

func (s *session) toClient(data []byte) {
	s.writing.Lock()
	defer s.writing.Unlock()
	_, _ = s.Stdout.Write(data) // A client that has gone has closed the input too, and the results must still be recorded.
}

// end records an error for each call that the server has left unanswered.
func (s *session) end(how string) {
	now := line{arrived: time.Now()}
	for _, call := range s.requests.unanswered() {
		s.note(now, capture.ToolError, call.WithText("error", "the server ended before it answered: "+how))
	}
}

// note records an action on whose receipt nothing depends.
func (s *session) note(l line, action string, payload capture.Object) {
	if _, err := s.record(s.prompt, l, action, payload); err != nil {
		s.Warn(err)
	}
}

// record records an action that a line has caused. While the log is failing, the wait
// counts from the line's arrival. Otherwise the waits of the lines in a queue would add up.
func (s *session) record(r *recorder.Recorder, l line, action string, payload capture.Object) (recorder.Result, error) {
	start := time.Now()
	if s.failing.Load() {
		start = l.arrived
	}
	ctx, cancel := context.WithDeadline(context.Background(), start.Add(cmp.Or(s.Recorder.Wait, recorder.DefaultWait)))
	defer cancel()
	result, err := r.Record(ctx, action, bytes.NewReader(payload))
	s.failing.Store(err != nil)
	return result, err
}
