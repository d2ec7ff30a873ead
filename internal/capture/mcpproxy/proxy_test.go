//go:build unix

package mcpproxy_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/capture/mcpproxy"
	"example.com/pinlog/internal/capture/timeline"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A rig is a proxy whose server is cat. That sends each line back, so a test speaks for both sides:
// a line that it sends as the client then comes from the server.
type rig struct {
	t       *testing.T
	log     *logtest.Log
	journal string
	input   io.WriteCloser
	output  *bufio.Reader
	exit    chan int
}

func start(t *testing.T, required bool, command ...string) *rig {
	log := logtest.Start(t)
	stdin, input := io.Pipe()
	output, stdout := io.Pipe()
	c := mcpproxy.Config{
		Command: command, Recorder: log.Recording(), Required: required,
		Stdin: stdin, Stdout: stdout, Stderr: os.Stderr, Warn: func(error) {},
	}
	r := &rig{t: t, log: log, journal: c.Recorder.Journal, input: input, output: bufio.NewReader(output), exit: make(chan int, 1)}
	hang := time.AfterFunc(logtest.Patience, func() { stdout.CloseWithError(os.ErrDeadlineExceeded) })
	go func() {
		r.exit <- fixture.Must(mcpproxy.Run(c))
		hang.Stop()
		_ = stdout.Close()
	}()
	return r
}

// send sends a line, and returns the next that the client gets.
func (r *rig) send(line string) string {
	r.t.Helper()
	fixture.Must(io.WriteString(r.input, line+"\n"))
	got, err := r.output.ReadString('\n')
	fixture.OK(r.t, err)
	return strings.TrimSuffix(got, "\n")
}

// passes sends lines that must come back byte for byte.
func (r *rig) passes(lines ...string) {
	r.t.Helper()
	for _, line := range lines {
		if got := r.send(line); got != line {
			r.t.Fatalf("%.200q comes back as %.300q", line, got)
		}
	}
}

// end closes the input, and returns the journal's actions if the exit code and their names are these.
func (r *rig) end(code int, names string) []timeline.Action {
	r.t.Helper()
	fixture.OK(r.t, r.input.Close())
	if rest := fixture.Must(io.ReadAll(r.output)); len(rest) > 0 {
		r.t.Errorf("the client also gets %q", rest)
	}
	if got := <-r.exit; got != code {
		r.t.Errorf("the exit code is %d, want %d", got, code)
	}
	return logtest.ExpectActions(r.t, r.journal, names)
}

func call(id string) string {
	return `{"jsonrpc":"2.0","id":` + id + `,"method":"tools/call","params":{"name":"t","arguments":{"n":1e400,"s":"\ud800"}}}`
}

func result(id string) string { return `{"result":{"content":[]},"jsonrpc":"2.0","id":` + id + `}` }

// expectCalls checks, for each outcome in order, the seq of the call that it is tied to.
func expectCalls(t *testing.T, actions []timeline.Action, want string) {
	t.Helper()
	var got []uint64
	for _, a := range actions {
		if a.Call != nil {
			got = append(got, *a.Call)
		}
	}
	if fmt.Sprint(got) != want {
		t.Errorf("the outcomes are of the calls %v, want %s", got, want)
	}
}

func TestOverlappingCallsFindTheirResults(t *testing.T) {
	r := start(t, true, "cat")
	r.passes(call(`1`), call(`"1"`), call(`"\u0061"`), call(`9007199254740993`), call(`-20`),
		result(`-2e1`), result(`"a"`), result(`9007199254740992`), result(`1.0`), `{"id":"1","error":{"code":1,"message":"no"}}`)
	actions := r.end(0, strings.Repeat("tool.call ", 5)+strings.Repeat("tool.result ", 4)+"tool.error")
	expectCalls(t, actions, "[4 2 3 0 1]")
	logtest.Contains(t, string(actions[0].Data), `"name":"t"`, `{"n":1e400,"s":"\ud800"}`)
	r.log.ExpectJournal(t, r.journal, verifier.Valid)
}

func TestOtherMessagesPassUnrecorded(t *testing.T) {
	r := start(t, true, "cat")
	r.passes("", " \r", `[]`, ` { "id" : 1, "method" : "tools/list" }`+"\r", result("1"), `{"method":"notifications/initialized"}`, result("9"),
		strings.Replace(call("2"), "tools/call", `tools\/c\u0061ll`, 1), `{"id":2,"result":{"isError":true}}`)
	r.end(0, "tool.call tool.error")
}

func TestAServersOwnRequestIsNoAnswer(t *testing.T) {
	r := start(t, true, "sh", "-c", `read call; echo '{"id":1,"method":"roots/list"}'; read answer; echo '`+result("1")+`'; cat`)
	logtest.Contains(t, r.send(call("1")), "roots/list")
	logtest.Contains(t, r.send(`{"id":1,"result":{"roots":[]}}`), "content")
	logtest.Contains(t, string(r.end(0, "tool.call tool.result")[1].Data), "content")
}

func TestBatchesAndCancellation(t *testing.T) {
	r := start(t, true, "cat")
	cancel := func(id string) string {
		return `{"method":"notifications/cancelled","params":{"requestId":` + id + `,"reason":"slow"}}`
	}
	r.passes("["+call("1")+`,{"id":2,"method":"ping"},`+call("3")+","+call("4")+"]", cancel("1"), cancel("3.0"), cancel("2"), "["+result("4")+","+result("3")+"]")
	actions := r.end(0, "tool.call tool.call tool.call tool.error tool.error tool.result tool.result")
	expectCalls(t, actions, "[0 1 2 1]")
	logtest.Contains(t, string(actions[3].Data), "cancelled", "slow")
}

func TestALargeResultPassesAndIsRecordedByItsHash(t *testing.T) {
	r := start(t, true, "cat")
	r.passes(call("1"), `{"result":{"text":"`+strings.Repeat("x", 3<<20)+`"},"id":1}`)
	actions := r.end(0, "tool.call tool.result")
	expectCalls(t, actions, "[0]")
	logtest.Contains(t, string(actions[1].Data), `"sha256"`, `"name":"t"`)
}

func TestAServerThatDiesLeavesErrors(t *testing.T) {
	for ending, code := range map[string]int{"exit 7": 7, "kill -9 $$": 137, "(cat <&3 >/dev/null; :) & exit 3": 3} {
		r := start(t, true, "sh", "-c", "exec 3<&0; read a; echo; read b; echo; "+ending)
		r.send(call("1"))
		r.send(call("2"))
		r.exit <- <-r.exit // The client has not gone, so only the server's end can end the proxy.
		actions := r.end(code, "tool.call tool.call tool.error tool.error")
		expectCalls(t, actions, "[0 1]")
		logtest.Contains(t, string(actions[2].Data), "the server ended before it answered")
	}
}

func TestACallWithNoReceipt(t *testing.T) {
	r := start(t, true, "cat")
	r.passes(call("1"))
	r.log.Stop()
	r.passes(result("1"))
	logtest.Contains(t, r.send(call(`"x"`)), `{"jsonrpc":"2.0","id":"x","error":{"code":-32603,`, "no receipt")
	logtest.Contains(t, r.send("["+call("2")+`,{"id":3,"method":"ping"}]`), `[{"jsonrpc":"2.0","id":2,"error"`, `"id":3,"error"`)
	r.log.Restart()
	r.passes(call("4"), result("4"))
	expectCalls(t, r.end(0, "tool.call tool.result tool.call tool.blocked tool.call tool.blocked tool.call tool.result"), "[0 2 4 6]")
	r.log.ExpectJournal(t, r.journal, verifier.Valid)

	r = start(t, false, "cat")
	r.passes("")
	r.log.Stop()
	r.passes(call("1"), result("1"))
	r.end(0, "tool.call tool.result")
}

var ambiguous = []string{
	`{"id":1,"method":"tools/call","method":"ping"}`,
	`{"id":1,"method":"ping","\u006dethod":"tools/call","params":{}}`,
	`{"id":1,"method":"ping","Method":"tools/call"}`,
	`{"id":1,"METHOD":"tools/call"}`,
	`{"id":1,"method\u0000":"tools/call"}`,
	`{"id":1,"method":"Tools/Call"}`,
	`{"id":1,"method":["tools/call"]}`,
	`{"id":1,"method":"tools/call","params":{},"paramſ":{}}`,
	`{"id":1,"method":"tools/call","params":["t"]}`,
	`{"id":1,"method":"tools/call","params":{"name":"a","Name":"b"}}`,
	`{"id":1,"method":"tools/call","params":{"arguments":{"path":"a","PATH":"b"}}}`,
	`{"id":1,"method":"tools/call","params":{"arguments":{"o":{"a":1,"a":2}}}}`,
	`{"id":1,"method":"tools/call","params":{"arguments":{"n":NaN}}}`,
	`{"id":null,"method":"tools/call","params":{}}`,
	"{\"id\":\"\xff\",\"method\":\"tools/call\",\"params\":{\"name\":\"\xff\"}}",
	`{"method":"ping"}` + call("1"),
	"{\"a\":\r" + call("1") + "\r}",
	"\ufeff" + call("1"),
	`{"id":1,"method":`,
	"[[" + call("1") + "]]",
	"[" + call("1") + "," + call("1.0") + "]",
	"[" + call("1") + `,{"id":1,"method":"ping"}]`,
}

func TestAnAmbiguousMessageIsNotForwarded(t *testing.T) {
	r := start(t, true, "cat")
	for _, line := range ambiguous {
		answer := r.send(line)
		if logtest.Contains(t, answer, `"code":-32600`, "exactly one way"); !json.Valid([]byte(answer)) {
			t.Errorf("%q is answered with %q", line, answer)
		}
	}
	r.passes(call("1"))
	logtest.Contains(t, r.send(`{"id":1,"method":"ping"}`), "still open")
	r.passes(result("1"))
	for _, a := range r.end(0, strings.Repeat("tool.blocked ", len(ambiguous))+"tool.call tool.blocked tool.result") {
		if a.Form != "" {
			t.Errorf("seq %d is not recorded as JSON: %s", a.Seq, a.Data)
		}
	}
}

func TestAnAmbiguousAnswerIsNotForwarded(t *testing.T) {
	r := start(t, true, "sh", "-c", `read call; echo ready; echo '{"id":1,"result":"a","Result":"b"}'; cat`)
	logtest.Contains(t, r.send(call("1")), `"id":1,"error"`, "from the server")
	logtest.Contains(t, string(r.end(0, "tool.call tool.error")[1].Data), `\"Result\":\"b\"`)
}

func TestAnAnswerAmidOtherTextIsRecorded(t *testing.T) {
	for _, before := range []string{"progress...", "\ufeff", `{"method":"notifications/progress"}`} {
		for required, want := range map[bool]string{true: "tool.error", false: "tool.result"} {
			r := start(t, required, "sh", "-c", `read call; echo '`+before+result("1")+`'; cat`)
			if got := r.send(call("1")); strings.Contains(got, "-32603") != required {
				t.Errorf("the client gets %q", got)
			}
			logtest.Contains(t, string(r.end(0, "tool.call "+want)[1].Data), `"line":`, "content")
		}
	}
}

func TestAnAnswerWhoseIDHasChangedItsTypeIsRecorded(t *testing.T) {
	r := start(t, true, "cat")
	r.passes(call(`2`), call(`"3"`), result(`3`), result(`"2"`))
	expectCalls(t, r.end(0, "tool.call tool.call tool.result tool.result"), "[1 0]")
}

func TestWithoutReceiptsAnAmbiguousMessageIsRecordedWhole(t *testing.T) {
	r := start(t, false, "cat")
	r.passes(ambiguous[0], result("1"), "not JSON \xff")
	actions := r.end(0, "tool.call tool.result tool.call")
	logtest.Contains(t, string(actions[0].Data), `\"method\":\"tools/call\",\"method\":\"ping\"`)
	logtest.Contains(t, string(actions[2].Data), `"line_base64":"bm90IEpTT04g/wo="`)
}
