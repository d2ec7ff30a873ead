// Package timeline reads a journal for people: its actions in order, with each tool's result tied to its call.
package timeline

import (
	"bytes"
	"encoding/json"
	"slices"
	"time"

	"example.com/pinlog/internal/capture"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/journal"
)

// What a journal has of an entry's payload.
const (
	Present  = "present"
	Withheld = "withheld"
	Changed  = "changed"
)

// An Action is one entry of a journal, with its payload.
type Action struct {
	Seq     uint64    `json:"seq"`
	Time    time.Time `json:"time"`
	Name    string    `json:"action"`
	Payload string    `json:"payload"` // Present, Withheld or Changed
	// Form and Data are those of the payload's line, if that has the hash which the entry signs.
	Form string          `json:"form,omitempty"`
	Data json.RawMessage `json:"data,omitempty"`
	// Call is the seq of the call whose outcome this is, if the journal has that.
	Call *uint64 `json:"call,omitempty"`
}

// Read returns a journal's actions in the order of its file. It checks the payloads' hashes, and no signature.
func Read(dir string) ([]Action, error) {
	payloads := map[int]journal.Payload{}
	file, err := journal.Read(dir, journal.ReadOptions{Payload: func(position int, line []byte) {
		payloads[position] = journal.ParsePayload(bytes.Clone(line))
	}})
	if err != nil {
		return nil, err
	}
	actions := make([]Action, len(file.Records))
	for position, r := range file.Records {
		p, present := payloads[position]
		actions[position] = newAction(r.Header(), p)
		if slices.Contains(file.Journal.Changed, r.Header().ID) {
			actions[position].Payload = Changed
		} else if present {
			actions[position].Payload = Present
		}
	}
	pair(actions)
	return actions, nil
}

func newAction(h *record.Header, p journal.Payload) Action {
	return Action{Seq: h.Link.Seq, Time: h.Link.Time, Name: h.Action, Payload: Withheld, Form: p.Form, Data: p.Data}
}

// pair ties each outcome to the latest call that has the same session and id. An ambiguous message
// that was refused stands alone, since it has no entry as a call, and its id may be another's.
func pair(actions []Action) {
	calls := map[[2]string]*uint64{}
	for i := range actions {
		a := &actions[i]
		id := a.member("tool_use_id", "id")
		if id == nil {
			continue
		}
		key := [2]string{string(a.member("session_id", "session")), string(id)}
		switch a.Name {
		case capture.ToolCall:
			calls[key] = &a.Seq
		case capture.ToolResult, capture.ToolError, capture.ToolBlocked:
			if a.Name != capture.ToolBlocked || a.member("ambiguous") == nil {
				a.Call = calls[key]
			}
		}
	}
}

// member returns the first of the named members that the payload has, or nil. Of a digest, it looks in the excerpt.
func (a *Action) member(names ...string) jsonin.Value {
	object := []byte(a.Data)
	if a.Form == journal.FormDigest {
		object = jsonin.Member(object, "excerpt")
	}
	for _, name := range names {
		if value := jsonin.Member(object, name); value != nil {
			return value
		}
	}
	return nil
}
