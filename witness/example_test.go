package witness_test

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/witness"
)

// A witness cosigns a log's first checkpoint, and then refuses another tree of the same size.
func Example() {
	ctx := context.Background()
	dir := must(os.MkdirTemp("", "witness-"))
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary

	logKey, logVKey, err := note.GenerateKey(rand.Reader, "example.com/log")
	if err != nil {
		log.Panic(err)
	}
	must(witness.Init(ctx, dir, "example.com/witness", witness.Ed25519))
	w := must(witness.Open(ctx, witness.Config{Dir: dir, Logs: []byte("log " + logVKey), Logger: slog.New(slog.DiscardHandler)}))
	defer w.Close() //nolint:errcheck // it is temporary too

	for _, tree := range []string{"one tree", "another tree"} {
		root := sha256.Sum256([]byte(tree))
		text := "example.com/log\n1\n" + base64.StdEncoding.EncodeToString(root[:]) + "\n"
		checkpoint := must(note.Sign(&note.Note{Text: text}, must(note.NewSigner(logKey))))

		response := httptest.NewRecorder()
		w.ServeHTTP(response, httptest.NewRequest(http.MethodPost, "/add-checkpoint", strings.NewReader("old 0\n\n"+string(checkpoint))))
		fmt.Println(tree, response.Code)
	}
	fmt.Println(must(witness.Conflicts(ctx, dir))[0].Reason)
	// Output:
	// one tree 200
	// another tree 409
	// the witness holds another root for size 1
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return v
}
