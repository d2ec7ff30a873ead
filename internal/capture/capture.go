// Package capture has what the ways of recording an agent share. Package hook takes actions from
// Claude Code, package mcpproxy takes them from an MCP session, and package timeline reads them back.
package capture

import (
	"bytes"
	"context"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/encoding/jsonin"
)

// The names of actions. They are public, so they say nothing of the tool.
const (
	SessionStart = "session.start"
	SessionEnd   = "session.end"
	PromptSubmit = "prompt.submit"
	ToolCall     = "tool.call"
	ToolResult   = "tool.result"
	ToolError    = "tool.error"
	ToolBlocked  = "tool.blocked"
	OtherEvent   = "hook.event"
)

// An Object is a JSON object that is being written. It keeps its values' bytes, where encoding/json would change some.
type Object []byte

// With returns a copy of the object with one more member. A nil value adds nothing.
func (o Object) With(name string, value []byte) Object {
	if value == nil {
		return o
	}
	start := []byte("{")
	if len(o) > 0 {
		start = append(bytes.Clone(o[:len(o)-1]), ',')
	}
	start = append(jsonin.AppendString(start, name), ':')
	return append(append(start, value...), '}')
}

// WithText is [Object.With] for a string.
func (o Object) WithText(name, value string) Object {
	return o.With(name, jsonin.AppendString(nil, value))
}

// SaveBlocked adds to the journal that a call was not let through. It does not ask the log, which has just
// failed, so a later call logs the entry. It returns an error only if nothing was saved.
func SaveBlocked(r *recorder.Recorder, call Object, cause error) error {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	result, err := r.Record(ended, ToolBlocked, bytes.NewReader(call.WithText("reason", cause.Error())))
	if result.Saved {
		return nil
	}
	return err
}
