// Package hook records the events that Claude Code gives to a command hook.
package hook

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/capture"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/journal"
)

// actions has the events that the settings ask for, and the action that each becomes.
var actions = map[string]string{
	"SessionStart":       capture.SessionStart,
	"UserPromptSubmit":   capture.PromptSubmit,
	"PreToolUse":         capture.ToolCall,
	"PostToolUse":        capture.ToolResult,
	"PostToolUseFailure": capture.ToolError,
	"PermissionDenied":   capture.ToolBlocked,
	"SessionEnd":         capture.SessionEnd,
}

// stopEvents are those at which blocking makes the agent go on working.
var stopEvents = []string{"Stop", "SubagentStop", "TaskCompleted", "TeammateIdle"}

// An Event is a hook's input, of which a very large one has been read only in part.
type Event struct {
	name  string
	start []byte
	rest  io.Reader
	flaw  error // why the input is not an event
}

// ReadEvent starts to read an event. It accepts any input that is not empty, so that even a bad one is recorded.
func ReadEvent(input io.Reader) (*Event, error) {
	start, err := io.ReadAll(io.LimitReader(input, journal.MaxBuffered+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the event: %w", err)
	}
	if len(bytes.TrimSpace(start)) == 0 {
		return nil, errors.New("the input is empty, and a hook needs one event as a JSON object")
	}
	e := &Event{start: start, rest: input}
	if len(start) <= journal.MaxBuffered {
		e.start, e.rest = journal.Unmarked(start), bytes.NewReader(nil)
		if !json.Valid(e.start) {
			e.flaw = errors.New("the input is not one JSON value, so it is not an event")
			return e, nil
		}
	}
	e.name, _ = jsonin.Member(e.start, "hook_event_name").Text()
	if e.name == "" {
		e.flaw = errors.New(`the input has no "hook_event_name", so it is not an event`)
	}
	return e, nil
}

// EndsWork reports whether the event is one at which the agent stops. To block that would make it go on.
func (e *Event) EndsWork() bool { return slices.Contains(stopEvents, e.name) }

// Flaw returns why the input is not an event, or nil.
func (e *Event) Flaw() error { return e.flaw }

// Record records the whole event as the payload of its action.
func (e *Event) Record(ctx context.Context, r *recorder.Recorder) (recorder.Result, error) {
	action, known := actions[e.name]
	if !known {
		action = capture.OtherEvent
	}
	return r.Record(ctx, action, io.MultiReader(bytes.NewReader(e.start), e.rest))
}

// SaveBlocked notes in the journal that the event's tool does not run. It does nothing for other events than a call.
func (e *Event) SaveBlocked(r *recorder.Recorder, cause error) error {
	if actions[e.name] != capture.ToolCall {
		return nil
	}
	var call capture.Object
	for _, name := range []string{"session_id", "tool_use_id", "tool_name"} {
		call = call.With(name, jsonin.Member(e.start, name))
	}
	return capture.SaveBlocked(r, call, cause)
}
