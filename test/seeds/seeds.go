// Package seeds is what the fuzz targets of several packages start from.
package seeds

import (
	"bytes"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

// Origin is the name of Log.
const Origin = "example.com/log"

// Aria is the history of logtest.Chain("aria", n).
var Aria = schema.History{Kind: "trust-chain", Subject: "did:soul:aria"}

// Keys returns the keys of Log. The fuzzer's workers are processes of their own, so the keys must not be random.
func Keys() (public, private string) {
	private, public, err := note.GenerateKey(strings.NewReader(strings.Repeat("k", 32)), Origin)
	return fixture.Must(public, err), private
}

// Log returns an empty log.
func Log() *forge.Log { return forge.WithKey(Keys()) }

// Files returns the small files of the test data, and so seeds for every kind that has any.
func Files(f *testing.F) [][]byte {
	rotation := logtest.Notary{Origin: Origin}.Rotate(Aria, logtest.Signer("aria"), logtest.Signer("b"), 4)
	seeds := [][]byte{rotation, logtest.Chain("aria", 2).JSON(2)}
	fixture.OK(f, fs.WalkDir(os.DirFS(fixture.Path("")), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasPrefix(path, "verdicts/") {
			return err
		}
		data := fixture.Read(f, path)
		if strings.HasSuffix(path, ".jsonl") {
			data, _, _ = bytes.Cut(data, []byte("\n"))
		}
		if len(data) < 2048 {
			seeds = append(seeds, data)
		}
		return nil
	}))
	return seeds
}

// Verified returns the records that a kind takes from a file.
func Verified(kind *record.Kind, data []byte) []record.Record {
	file, err := kind.Parse(data, record.Options{SigningRequests: data, MaxRecords: 100})
	if err != nil || kind.Check(file, record.Options{}) != nil {
		file, err = kind.Parse(data, record.Options{MaxRecords: 100})
	}
	if err != nil || kind.Check(file, record.Options{}) != nil {
		return nil
	}
	return file.Records
}

// EachRecord visits the records in Files.
func EachRecord(f *testing.F, use func(record.Record)) {
	for _, data := range Files(f) {
		for _, kind := range kinds.All {
			for _, r := range Verified(kind, data) {
				use(r)
			}
		}
	}
}

// Ask calls a handler directly, so a panic fails the test. No request may be taken for a fault of the server's.
func Ask(t *testing.T, h http.Handler, method, target, token string, body []byte) {
	r, err := http.NewRequestWithContext(t.Context(), method, "http://log/"+target, bytes.NewReader(body))
	if err != nil {
		return
	}
	r.Header.Set("Authorization", "Bearer "+token)
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	if w.Code >= 500 {
		t.Fatalf("the answer is %d %s", w.Code, w.Body)
	}
}
