package remote_test

import (
	"compress/gzip"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

const page = "<!DOCTYPE html><html><body>Welcome</body></html>"

func says(status int, mediaType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", mediaType)
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// waysToBeMissing are how hosts answer for a file that they lack.
var waysToBeMissing = map[string]http.HandlerFunc{
	"404":          says(404, "text/html", page),
	"410":          says(410, "text/html", page),
	"S3's 403":     says(403, "application/xml", "<Error><Code>AccessDenied</Code></Error>"),
	"a page":       says(200, "text/html; charset=utf-8", page),
	"a large page": says(200, "text/html", page+strings.Repeat(" ", 1<<20)),
	"nothing":      says(200, "application/octet-stream", ""),
	"a redirect":   func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/index.html", http.StatusFound) },
	// These have just the length of a tile of one hash, of a full tile, and of a bundle of one leaf.
	"32 bytes of text":       says(200, "text/plain", "There is no such file here, pal\n"),
	"8 KiB of text":          says(200, "application/octet-stream", strings.Repeat("not here", 1024)),
	"a page as long as '<!'": says(200, "application/octet-stream", page+strings.Repeat(" ", 2+'<'<<8+'!'-len(page))),
}

// host serves a directory under /log, with a checkpoint that a cache has kept.
func host(dir string, checkpoint []byte, missing http.Handler, lost string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path := strings.TrimPrefix(r.URL.Path, "/log/")
		data, err := os.ReadFile(filepath.Join(dir, path))
		switch {
		case path == "/index.html":
			says(200, "text/html", page)(w, r)
		case err != nil, lost != "" && strings.HasPrefix(path, lost):
			missing.ServeHTTP(w, r)
		case path == "checkpoint":
			says(200, "text/html", string(checkpoint))(w, r) // as some hosts type a file with no extension
		default:
			says(200, "text/html", string(data))(w, r)
		}
	})
}

func TestAMissingFileFallsBackOrAccusesNobody(t *testing.T) {
	log, chain, dir, server := logtest.Start(t), logtest.Chain("aria", 520), t.TempDir(), logtest.NewServer(t)
	log.Submit(chain.JSON(256))
	old := fixture.Read(t, filepath.Join(log.Export(dir), "checkpoint")) // of size 257, so with one hash at each level
	log.Submit(chain.JSON(520))
	log.Export(dir) // which drops the partial tiles of that size at level 0
	v := log.Verifier(verifier.Options{Log: server.URL + "/log/"})

	for name, missing := range waysToBeMissing {
		t.Run(name, func(t *testing.T) {
			server.Handle(host(dir, old, missing, ""))
			if r := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid); r.Checkpoint.Size != 257 {
				t.Errorf("it audited size %d", r.Checkpoint.Size)
			}
			for _, lost := range []string{"checkpoint", "tile/0/000", "tile/0/001", "tile/1/", "tile/entries/000", "tile/entries/001"} {
				server.Handle(host(dir, old, missing, lost))
				logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Error)
			}
		})
	}
}

func TestAnObjectStoreSendsTheCodingThatWasUploaded(t *testing.T) {
	log, server := logtest.Start(t), logtest.NewServer(t)
	log.Submit(logtest.Chain("aria", 5).JSON(5))
	dir := log.Export(t.TempDir())
	for coding, want := range map[string]verifier.Status{
		"gzip": verifier.Valid, "GZIP": verifier.Valid, "x-gzip": verifier.Valid, "gzip, aws-chunked": verifier.Valid,
		"br": verifier.Error, "": verifier.Error, // The last has lost its header.
	} {
		server.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			data, err := os.ReadFile(filepath.Join(dir, r.URL.Path))
			if err != nil {
				http.NotFound(w, r)
				return
			}
			w.Header().Set("Content-Encoding", coding)
			zipped := gzip.NewWriter(w)
			_, _ = zipped.Write(data)
			_ = zipped.Close()
		}))
		for _, client := range []*http.Client{nil, {Transport: &http.Transport{DisableCompression: true}}} {
			logtest.Expect(t, log.Verifier(verifier.Options{Log: server.URL, Client: client}).Audit(t.Context(), verifier.AuditOptions{}), want)
		}
	}
}
