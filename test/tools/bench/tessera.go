package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/transparency-dev/tessera"
	"github.com/transparency-dev/tessera/storage/posix"
	antispam "github.com/transparency-dev/tessera/storage/posix/antispam"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/test/logtest"
)

// tesseraCommand makes this program a Tessera log, so that it has a process of its own as pinlog does.
const tesseraCommand = "serve-tessera"

// serveTessera takes a directory, an address and the number of writers. It answers
// with the index and the checkpoint, once one covers the leaf.
func serveTessera(args []string) error {
	ctx := context.Background()
	writers, err := strconv.ParseUint(args[2], 10, 16)
	skey, _, keyErr := note.GenerateKey(rand.Reader, "bench")
	signer, signerErr := note.NewSigner(skey)
	driver, driverErr := posix.New(ctx, posix.Config{Path: filepath.Join(args[0], "log")})
	// With the default threshold it refuses writes whenever the index of duplicates falls behind.
	duplicates, duplicatesErr := antispam.NewAntispam(ctx, filepath.Join(args[0], "antispam"), antispam.AntispamOpts{PushbackThreshold: 1 << 30})
	if err := errors.Join(err, keyErr, signerErr, driverErr, duplicatesErr); err != nil {
		return err
	}
	appender, _, reader, err := tessera.NewAppender(ctx, driver, tessera.NewAppendOptions().
		WithCheckpointSigner(signer).
		WithCheckpointInterval(100*time.Millisecond). // the least that it takes
		WithBatching(uint(writers), 20*time.Millisecond).
		WithAntispam(tessera.DefaultAntispamInMemorySize, duplicates))
	if err != nil {
		return err
	}
	awaiter := tessera.NewPublicationAwaiter(ctx, reader.ReadCheckpoint, 5*time.Millisecond)
	server := &http.Server{Addr: args[1], ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		leaf, readErr := io.ReadAll(r.Body)
		index, checkpoint, err := awaiter.Await(r.Context(), appender.Add(r.Context(), tessera.NewEntry(leaf)))
		if err := errors.Join(readErr, err); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		_, _ = fmt.Fprintf(w, "%d\n%s", index.Index, checkpoint) // the generator notices
	})}
	return server.ListenAndServe()
}

func (b *bench) writeTessera(ctx context.Context, writers int) (result, error) {
	self, selfErr := os.Executable()
	dir, dirErr := b.tempDir()
	if err := errors.Join(selfErr, dirErr); err != nil {
		return result{}, err
	}
	address := logtest.FreeAddress()
	server, err := logtest.Spawn(exec.CommandContext(ctx, self, tesseraCommand, dir, address, strconv.Itoa(writers))) //nolint:gosec // it is this program
	if err != nil {
		return result{}, err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // the end of the benchmark tries again
	defer server.Kill()
	if err := server.Await(func() error {
		c, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return c.Close()
	}); err != nil {
		return result{}, err
	}
	return overHTTP(ctx, target{urls: []string{"http://" + address}, servers: []process{server}}, writers, b.duration, func(i int, c *conn) worker {
		mine := b.records.share(i, writers)
		return func() (int, error) {
			lines := mine.take(1)
			if len(lines) == 0 {
				return 0, nil
			}
			_, err := c.do("POST /add", lines)
			return 1, err
		}
	})
}
