package client_test

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/verifier"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// An agent logs as it acts, and an auditor finds that a copy of its chain is cut.
func Example() {
	ctx := context.Background()
	dir := must(os.MkdirTemp("", "pinlog-"))
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary
	running := must(personality.Open(ctx, personality.Config{Dir: dir}))
	defer running.Close() //nolint:errcheck // so is the log
	server := httptest.NewServer(running)
	defer server.Close()
	policy := must(os.ReadFile(filepath.Join(dir, "policy")))
	token := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, "write.token")))))

	agent := must(client.New(client.Config{Log: server.URL, Policy: policy, Token: token}))
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)) // use a secret seed
	entry := trustchain.Entry{DID: "did:soul:aria"}
	var lines [][]byte
	for _, action := range []string{"memory.write", "payment.send"} {
		entry.Action, entry.Time, entry.PayloadHash = action, time.Now(), sha256.Sum256([]byte("{}"))
		line, hash := entry.Sign(key)
		result := must(agent.Submit(ctx, verifier.Input{Data: line}, client.Options{}))
		fmt.Println(action, "is leaf", result.Last.Index)
		lines, entry.Seq, entry.PrevHash = append(lines, line), entry.Seq+1, hash
	}

	auditor := must(verifier.New(policy, verifier.Options{Log: server.URL}))
	report := auditor.Chain(ctx, verifier.Input{Data: lines[0]}, verifier.ChainOptions{})
	fmt.Println(report.Status, *report.LoggedSeq)
	// Output:
	// memory.write is leaf 0
	// payment.send is leaf 1
	// truncated 1
}
