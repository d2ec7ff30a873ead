package mcpproxy

import (
	"fmt"

	"example.com/pinlog/internal/capture"
	"example.com/pinlog/internal/encoding/jsonin"
)

// fromServer records the results in a line, and then passes it on. The tools have run, so it demands no receipt.
func (s *session) fromServer(l line) {
	if l.isBlank() {
		s.toClient(l.data)
		return
	}
	messages, isBatch := messagesIn(l.data)
	doubt := ambiguity(l.data, messages)
	if doubt != nil && !isBatch {
		messages = messagesAmid(l.data)
	}
	var ids []jsonin.Value
	for _, m := range messages {
		if m.isAnswer() {
			s.recordAnswer(l, m, doubt)
			ids = append(ids, m.id)
		}
	}
	if doubt != nil && s.Required {
		s.refuse(ids, isBatch, codeNoAnswer, fmt.Errorf("a message from the server was not forwarded, because it cannot be read in exactly one way: %w", doubt))
		return
	}
	s.toClient(l.data)
}

// recordAnswer records the outcome of the call that a message answers, if it answers one. With a doubt, it records the whole line.
func (s *session) recordAnswer(l line, m message, doubt error) {
	call := s.requests.answer(m.id)
	if call == nil {
		return
	}
	action := capture.ToolResult
	if !m.fault.Null() || string(jsonin.Member(m.result, "isError")) == "true" || doubt != nil && s.Required {
		action = capture.ToolError
	}
	if doubt != nil {
		s.note(l, action, withLine(call, l, doubt))
		return
	}
	s.note(l, action, call.With("result", m.result).With("error", m.fault))
}
