package e2e_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestMCPAnswersABadLineAndGoesOn(t *testing.T) {
	cmd := newWorkdir(t, logtest.Start(t)).command("pinlog mcp")
	in, out := fixture.Must(cmd.StdinPipe()), json.NewDecoder(fixture.Must(cmd.StdoutPipe()))
	fixture.OK(t, cmd.Start())
	defer time.AfterFunc(logtest.Patience, func() { _ = cmd.Process.Kill() }).Stop()
	expect := func(line, id string, code int64) {
		t.Helper()
		fixture.Must(fmt.Fprintln(in, line))
		var answer struct {
			ID    json.RawMessage
			Error jsonrpc.Error
		}
		if err := out.Decode(&answer); err != nil || string(answer.ID) != id || answer.Error.Code != code {
			t.Fatalf("%.80s got the id %s and %+v, %v", line, answer.ID, answer.Error, err)
		}
	}
	expect("{oops", "null", jsonrpc.CodeParseError)
	expect(`{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"t","version":"1"}}}`, "0", 0)

	const ping = `{"jsonrpc":"2.0","id":%d,"method":"ping"}`
	for i, bad := range []struct {
		line, id string
		code     int64
	}{
		{`{"jsonrpc":"2.0","id":1,`, "null", jsonrpc.CodeParseError},
		{"\xff\x00", "null", jsonrpc.CodeParseError},
		{"{} {}", "null", jsonrpc.CodeParseError},
		{strings.Repeat("[", 100_000) + strings.Repeat("]", 100_000), "null", jsonrpc.CodeParseError},
		{`"` + strings.Repeat("x", mcp.DefaultMaxLineLength) + `"`, "null", jsonrpc.CodeParseError},
		{"null", "null", jsonrpc.CodeInvalidRequest},
		{"42", "null", jsonrpc.CodeInvalidRequest},
		{"{}", "null", jsonrpc.CodeInvalidRequest},
		{"[]", "null", jsonrpc.CodeInvalidRequest},
		{"[1]", "null", jsonrpc.CodeInvalidRequest},
		{`{"jsonrpc":"1.0","id":"a","method":"ping"}`, `"a"`, jsonrpc.CodeInvalidRequest},
		{`{"jsonrpc":"2.0","id":7,"method":3}`, "7", jsonrpc.CodeInvalidRequest},
		{`{"jsonrpc":"2.0","id":{},"method":"ping"}`, "null", jsonrpc.CodeInvalidRequest},
		{`{"jsonrpc":"2.0","id":8,"method":"nothing"}`, "8", jsonrpc.CodeMethodNotFound},
		{`{"jsonrpc":"2.0","id":9,"method":"tools/call","params":[]}`, "9", jsonrpc.CodeInvalidParams},
		{"\n\r\n\ufeff " + fmt.Sprintf(ping, 10) + " \r", "10", 0},
	} {
		expect(bad.line, bad.id, bad.code)
		expect(fmt.Sprintf(ping, 100+i), fmt.Sprint(100+i), 0)
	}
	fixture.OK(t, in.Close())
	fixture.OK(t, cmd.Wait())
}

func TestMCPOutlivesALogThatIsAwayOrBusy(t *testing.T) {
	log := logtest.Start(t)
	log.Stop()
	tools := connect(t, log, "--token-file", log.Path("write.token"))
	chain := args{"path": tempFile(t, logtest.Chain("aria", 3).JSON(3))}
	tools.fails("soul_verify", chain, "cannot reach")

	running := log.Restart().Running
	var requests atomic.Int64
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1)%2 == 1 {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		running.ServeHTTP(w, r)
	}))
	tools.answers("log_submit", chain, `"logged":3`)
	tools.answers("soul_verify", chain, `"status":"valid"`)
	tools.answers("diary_create", args{"content": "text", "entry_type": "episodic"}, "a draft")
}

func TestMCPAnswersABatchWithNotifications(t *testing.T) {
	cmd := newWorkdir(t, logtest.Start(t)).command("pinlog mcp")
	in, out := fixture.Must(cmd.StdinPipe()), json.NewDecoder(fixture.Must(cmd.StdoutPipe()))
	fixture.OK(t, cmd.Start())
	defer time.AfterFunc(logtest.Patience, func() { _ = cmd.Process.Kill() }).Stop()
	fixture.Must(fmt.Fprintln(in, `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-03-26","capabilities":{},"clientInfo":{"name":"t","version":"1"}}}`))
	fixture.OK(t, out.Decode(new(any)))
	const note = `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":99}}`
	for id := 1; id <= 2; id++ {
		fixture.Must(fmt.Fprintf(in, "[%s,%[1]s]\n[%[1]s,{\"jsonrpc\":\"2.0\",\"id\":%d,\"method\":\"ping\"}]\n", note, id))
		var answers []struct{ ID int }
		if err := out.Decode(&answers); err != nil || len(answers) != 1 || answers[0].ID != id {
			t.Fatalf("got %v, %v", answers, err)
		}
	}
	fixture.OK(t, in.Close())
	fixture.OK(t, cmd.Wait())
}

func TestMCPTakesNoOtherServicesJSONForTheLogs(t *testing.T) {
	log := logtest.Start(t)
	tools := connect(t, log, "--token-file", log.Path("write.token"))
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, `{"message":"maintenance"}`) }))
	tools.fails("diary_verify", args{"entry_id": "a"}, "proxy")
	tools.fails("diary_create", args{"content": "text", "entry_type": "episodic"}, "proxy")
}
