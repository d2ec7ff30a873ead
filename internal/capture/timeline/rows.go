package timeline

import (
	"fmt"
	"strings"

	"example.com/pinlog/internal/capture"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/journal"
)

// maxDetail is the most characters of a payload that a row shows.
const maxDetail = 200

const inBase64 = "(bytes that are not UTF-8, in base64) "

// A Row is one line of a timeline. Its text may hold any characters.
type Row struct {
	Action
	Detail string // the gist of the payload
	// Open marks a call of which the journal has no outcome.
	Open bool
}

// Rows returns actions in the order for reading, in which each outcome stands right after its call.
func Rows(actions []Action) (rows []Row) {
	outcomes := map[uint64][]Action{}
	for _, a := range actions {
		if a.Call != nil {
			outcomes[*a.Call] = append(outcomes[*a.Call], a)
		}
	}
	for _, a := range actions {
		if a.Call != nil {
			continue
		}
		open := a.Name == capture.ToolCall && outcomes[a.Seq] == nil && a.member("tool_use_id", "id") != nil
		rows = append(rows, Row{Action: a, Detail: a.detail(), Open: open})
		for _, outcome := range outcomes[a.Seq] {
			rows = append(rows, Row{Action: outcome, Detail: outcome.detail()})
		}
		delete(outcomes, a.Seq) // A tampered journal may have a seq twice.
	}
	return rows
}

func (a *Action) detail() string {
	if a.Payload != Present {
		return "(payload " + a.Payload + ")"
	}
	if a.Form == journal.FormBase64 {
		return inBase64 + shorten(string(a.Data))
	}
	gist := a.gist()
	if a.Form == journal.FormDigest {
		hash, _ := jsonin.Member(a.Data, "sha256").Text()
		gist = fmt.Appendf(nil, "(%s bytes, recorded by the hash %s)", jsonin.Member(a.Data, "size"), hash)
	}
	if gist == nil {
		return shorten(string(a.Data))
	}
	tool, _ := a.member("tool_name", "name").Text()
	if a.Call != nil {
		tool = ""
	}
	return strings.TrimSpace(shorten(tool) + " " + shorten(string(gist)))
}

// gist returns the member of a hook's or the proxy's payload that says the most, or nil.
func (a *Action) gist() jsonin.Value {
	if a.member("ambiguous") != nil {
		if encoded := a.member("line_base64"); encoded != nil {
			return append([]byte(inBase64), encoded...)
		}
		return a.member("line")
	}
	switch a.Name {
	case capture.ToolCall:
		if arguments := jsonin.Member(a.member("params"), "arguments"); arguments != nil {
			return arguments
		}
		if a.member("params") != nil && a.member("name") != nil {
			return jsonin.Value{} // The tool takes no arguments.
		}
		return a.member("tool_input", "arguments")
	case capture.ToolResult, capture.ToolError, capture.ToolBlocked:
		if fault := a.member("error"); a.Name == capture.ToolError && !fault.Null() {
			return fault
		}
		return a.member("tool_response", "result", "error", "reason")
	case capture.PromptSubmit:
		return a.member("prompt")
	case capture.SessionStart, capture.SessionEnd:
		return a.member("source", "reason")
	}
	return nil
}

func shorten(s string) string {
	if characters := []rune(s); len(characters) > maxDetail {
		return fmt.Sprintf("%s… (%d more characters)", string(characters[:maxDetail]), len(characters)-maxDetail)
	}
	return s
}
