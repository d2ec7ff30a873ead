package recorder_test

import (
	"context"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/personality"
	"example.com/pinlog/verifier"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// An agent runs a tool only once the call has its receipt, and an auditor checks the journal.
func Example() {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "pinlog-"))
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary
	log := must(personality.Open(ctx, personality.Config{Dir: filepath.Join(dir, "log")}))
	defer log.Close() //nolint:errcheck // its data is temporary
	server := httptest.NewServer(log)
	defer server.Close()
	policy := must(os.ReadFile(filepath.Join(dir, "log", "policy")))
	token := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, "log", "write.token")))))

	journal := filepath.Join(dir, "aria")
	r := must(recorder.Open(recorder.Config{Journal: journal, Log: server.URL, Policy: policy, Token: token, Retry: true}))
	call, err := r.Record(ctx, "tool.call", strings.NewReader(`{"id":1,"name":"search","arguments":{"query":"tlog"}}`))
	if err != nil {
		fmt.Println("no receipt, no action:", err)
		return
	}
	fmt.Println("the call is leaf", call.Receipt.Index)
	must(r.Record(ctx, "tool.result", strings.NewReader(`{"id":1,"result":"3 pages"}`)))

	auditor := must(verifier.New(policy, verifier.Options{Log: server.URL}))
	report := auditor.Chain(ctx, verifier.Input{Path: journal}, verifier.ChainOptions{Identity: r.Identity()})
	fmt.Println(report.Status, "with", report.Records, "entries")
	// Output:
	// the call is leaf 0
	// valid with 2 entries
}
