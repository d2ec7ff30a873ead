package client_test

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/verifier"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// startLog runs a log in a temporary directory, until stop is called.
func startLog(ctx context.Context) (url string, policy []byte, token string, stop func()) {
	dir := must(os.MkdirTemp("", "pinlog-"))
	running := must(personality.Open(ctx, personality.Config{Dir: dir}))
	server := httptest.NewServer(running)
	policy = must(os.ReadFile(filepath.Join(dir, "policy")))
	token = strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, "write.token")))))
	return server.URL, policy, token, func() {
		server.Close()
		_ = running.Close()
		_ = os.RemoveAll(dir)
	}
}

// An agent logs as it acts, and an auditor finds that a copy of its chain is cut.
func Example() {
	ctx := context.Background()
	url, policy, token, stop := startLog(ctx)
	defer stop()

	agent := must(client.New(client.Config{Log: url, Policy: policy, Token: token}))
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

	auditor := must(verifier.New(policy, verifier.Options{Log: url}))
	report := auditor.Chain(ctx, verifier.Input{Data: lines[0]}, verifier.ChainOptions{})
	fmt.Println(report.Status, *report.LoggedSeq)
	// Output:
	// memory.write is leaf 0
	// payment.send is leaf 1
	// truncated 1
}

// An agent moves its chain to a new key. The log then refuses the old key, and accepts the new one.
func ExampleStatementSigner_Rotate() {
	ctx := context.Background()
	url, policy, token, stop := startLog(ctx)
	defer stop()
	agent := must(client.New(client.Config{Log: url, Policy: policy, Token: token}))

	oldKey, newKey := must(client.GenerateKey("ed25519")), must(client.GenerateKey("ed25519"))
	entry := trustchain.Entry{DID: "did:soul:aria", Action: "run.start", Time: time.Now()}
	line, hash := entry.Sign(must(oldKey.Ed25519()))
	must(agent.Submit(ctx, verifier.Input{Data: line}, client.Options{}))

	// Signing needs no network. The statement is then submitted like any record.
	signer := must(client.NewStatementSigner(policy, "", oldKey))
	rotation := must(signer.Rotate(client.Rotation{
		History: schema.History{Kind: trustchain.Name, Subject: entry.DID},
		NewKey:  newKey,
		LastSeq: new(entry.Seq),
	}))
	must(agent.Submit(ctx, verifier.Input{Data: rotation}, client.Options{}))

	entry.Seq, entry.PrevHash = 1, hash
	line, _ = entry.Sign(must(oldKey.Ed25519()))
	_, err := agent.Submit(ctx, verifier.Input{Data: line}, client.Options{})
	fmt.Println("the old key is refused:", errors.As(err, new(*client.RefusedError)))

	line, _ = entry.Sign(must(newKey.Ed25519()))
	result := must(agent.Submit(ctx, verifier.Input{Data: line}, client.Options{}))
	fmt.Println("the new key's entry is leaf", result.Last.Index)
	// Output:
	// the old key is refused: true
	// the new key's entry is leaf 2
}
