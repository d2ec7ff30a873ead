package peers

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/transparency-dev/tessera"
	"github.com/transparency-dev/tessera/storage/posix"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/test/tools/rig"
)

func TestPinlogWitnessCosignsTessera(t *testing.T) {
	for _, algorithm := range []string{"ed25519", "ml-dsa-44"} {
		t.Run(algorithm, func(t *testing.T) {
			skey, logKey, err := note.GenerateKey(rand.Reader, origin)
			must(t, err)
			newWitness := func() (data, vkey string) {
				data = filepath.Join(t.TempDir(), "data")
				return data, run(t, "pinlog-witness", "init", "--data", data, "--name", witnessName, "--algorithm", algorithm)
			}
			data, vkey := newWitness()
			w := serve(t, "pinlog-witness", "--data", data, "--logs", write(t, "logs", "log "+logKey+"\nquorum none\n"))
			policy, pins := witnessPolicy(t, logKey, vkey, w.URL), t.TempDir()
			dir, grow := startTessera(t, skey, policy)

			for _, n := range []int{0, 3, 300} {
				wantCosigned(t, grow(n), "audit", "--tree-only", "--policy", policy, "--pins", pins, "--log", dir)
			}

			_, stranger := newWitness()
			wantNoQuorum(t, "audit", "--tree-only", "--policy", witnessPolicy(t, logKey, stranger, w.URL), "--log", dir)
		})
	}
}

// startTessera runs a log that publishes only what the policy's quorum has cosigned.
// Its grow adds n leaves, waits until they are published, and returns the log's size.
func startTessera(t *testing.T, skey, policy string) (dir string, grow func(n int) uint64) {
	t.Helper()
	signer, err := note.NewSigner(skey)
	must(t, err)
	witnesses, err := tessera.NewWitnessGroupFromPolicy(read(t, policy))
	must(t, err)

	// Tessera's goroutines cannot be awaited, and a last lock file would fail the clean-up of t.TempDir.
	dir, err = os.MkdirTemp(string(bin), "tessera")
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	t.Cleanup(cancel)
	driver, err := posix.New(ctx, posix.Config{Path: dir})
	must(t, err)
	appender, _, reader, err := tessera.NewAppender(ctx, driver, tessera.NewAppendOptions().
		WithCheckpointSigner(signer).
		WithBatching(256, 10*time.Millisecond).
		WithCheckpointInterval(100*time.Millisecond).
		WithWitnesses(witnesses, &tessera.WitnessOptions{Timeout: rig.Patience}))
	must(t, err)
	awaiter := tessera.NewPublicationAwaiter(ctx, reader.ReadCheckpoint, 10*time.Millisecond)

	var size uint64
	return dir, func(n int) uint64 {
		var futures []tessera.IndexFuture
		for range n {
			futures = append(futures, appender.Add(ctx, tessera.NewEntry(fmt.Appendf(nil, "leaf %d", size))))
			size++
		}
		for _, future := range futures {
			_, _, err := awaiter.Await(ctx, future)
			must(t, err)
		}
		return size
	}
}
