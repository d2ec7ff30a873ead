package personality_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"time"

	"example.com/pinlog/personality"
	"example.com/pinlog/schema/diary"
)

// A program starts a log, gives an agent a token, and serves the agent's first write.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "pinlog-")
	check(err)
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary

	// The directory is empty, so Open makes a new log in it.
	config := personality.Config{Dir: dir, Origin: "example.com/log", QuorumWait: time.Minute}
	running, err := personality.Open(ctx, config)
	check(err)
	defer func() { check(running.Close()) }()
	token, err := personality.AddToken(ctx, config, personality.Token{Name: "aria", Write: true})
	check(err)

	// A Log is an http.Handler. A real program would pass it to an http.Server.
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)) // Use a secret seed.
	entry := diary.Entry{ID: "first", Type: "semantic", Content: "The log is running.", Nonce: "6f1c2a9e-0b7d-4c55-9a3e-2d8f41b7c0aa"}
	request := httptest.NewRequest(http.MethodPost, "/v1/entries/diary", bytes.NewReader(entry.Sign(key)))
	request.Header.Set("Authorization", "Bearer "+token)
	response := httptest.NewRecorder()
	running.ServeHTTP(response, request)

	var answer struct {
		Entries []struct {
			Index   uint64
			Receipt string
		}
	}
	check(json.Unmarshal(response.Body.Bytes(), &answer))
	fmt.Println("status:", response.Code)
	for _, e := range answer.Entries {
		fmt.Printf("leaf %d has a receipt: %t\n", e.Index, e.Receipt != "")
	}

	// Fsck checks all that is stored, and may do so while the log runs.
	size, err := personality.Fsck(ctx, config)
	check(err)
	fmt.Println(running.Origin(), "is sound at size", size)
	// Output:
	// status: 200
	// leaf 0 has a receipt: true
	// example.com/log is sound at size 1
}
