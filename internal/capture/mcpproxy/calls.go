package mcpproxy

import (
	"cmp"
	"errors"
	"fmt"
	"unicode/utf8"

	"example.com/pinlog/internal/capture"
	"example.com/pinlog/internal/encoding/jsonin"
)

// fromClient records the calls in a line, and then forwards it or refuses it.
func (s *session) fromClient(l line) {
	if l.isBlank() {
		s.forward(l)
		return
	}
	messages, isBatch := messagesIn(l.data)
	if doubt := cmp.Or(ambiguity(l.data, messages), s.reusedID(messages)); doubt != nil {
		s.fromClientAmbiguous(l, messages, isBatch, doubt)
		return
	}
	var saved []capture.Object
	for _, m := range messages {
		if !m.is(methodCall) {
			continue
		}
		result, err := s.record(s.patient, l, capture.ToolCall, s.describe(m).With("params", m.params))
		if result.Saved {
			saved = append(saved, s.describe(m))
		}
		if err != nil && s.Required {
			s.block(saved, err)
			s.refuse(requestIDs(messages), isBatch, codeNoAnswer, fmt.Errorf("the call was not forwarded: %w", err))
			return
		}
		if err != nil {
			s.Warn(err)
		}
	}
	for _, m := range messages {
		switch {
		case m.isRequest() && m.is(methodCall):
			s.requests.open(m.id, s.describe(m))
		case m.isRequest():
			s.requests.open(m.id, nil)
		case m.is(methodCancel):
			s.cancel(l, m)
		}
	}
	s.forward(l)
}

// fromClientAmbiguous records a whole line as a call, because some server might find one in it.
func (s *session) fromClientAmbiguous(l line, messages []message, isBatch bool, doubt error) {
	var only message
	if len(messages) == 1 {
		only = messages[0]
	}
	whole := withLine(s.describe(only), l, doubt)
	if s.Required {
		cause := fmt.Errorf("the message was not forwarded, because it cannot be read in exactly one way: %w", doubt)
		s.note(l, capture.ToolBlocked, whole)
		ids := requestIDs(messages)
		if ids == nil { // JSON-RPC answers with a null id where it can find none.
			ids, isBatch = []jsonin.Value{nil}, false
		}
		s.refuse(ids, isBatch, codeAmbiguous, cause)
		return
	}
	s.Warn(fmt.Errorf("a message is recorded whole, because it cannot be read in exactly one way: %w", doubt))
	s.note(l, capture.ToolCall, whole)
	for _, m := range messages {
		if m.isRequest() {
			s.requests.open(m.id, s.describe(m))
		}
	}
	s.forward(l)
}

// reusedID returns an error if a tool call would share its id with another open request. The journal could then give it the other's result.
func (s *session) reusedID(messages []message) error {
	inBatch := &requests{byID: map[string][]*request{}}
	for _, m := range messages {
		if !m.isRequest() {
			continue
		}
		if s.requests.clashes(m.id, m.is(methodCall)) || inBatch.clashes(m.id, m.is(methodCall)) {
			return errors.New("its id is that of a request which is still open")
		}
		var call capture.Object
		if m.is(methodCall) {
			call = s.describe(m)
		}
		inBatch.open(m.id, call)
	}
	return nil
}

// describe returns the members that all the entries about one call have.
func (s *session) describe(m message) capture.Object {
	call := capture.Object{}.WithText("session", s.name)
	if utf8.Valid(m.id) {
		call = call.With("id", m.id)
	}
	if name := jsonin.Member(m.params, "name"); utf8.Valid(name) {
		call = call.With("name", name)
	}
	return call
}

// cancel records that the client has given up a call.
func (s *session) cancel(l line, notification message) {
	if call := s.requests.cancel(jsonin.Member(notification.params, "requestId")); call != nil {
		s.note(l, capture.ToolError, call.WithText("error", "the client cancelled the call").With("reason", jsonin.Member(notification.params, "reason")))
	}
}

func (s *session) forward(l line) {
	_, _ = s.toServer.Write(l.data) // It fails only if the server has ended, and that gives each open call an error.
}

// block notes in the journal that calls which are saved there do not run.
func (s *session) block(calls []capture.Object, cause error) {
	for _, call := range calls {
		if err := capture.SaveBlocked(s.prompt, call, cause); err != nil {
			s.Warn(err)
		}
	}
}
