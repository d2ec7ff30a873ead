package peers

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/transparency-dev/formats/log"
	receipt "github.com/transparency-dev/formats/proof"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/tessera/api/layout"
	"github.com/transparency-dev/tessera/client"
	"golang.org/x/mod/sumdb/note"
)

var hasher = rfc6962.DefaultHasher

func TestTesseraReadsPinlog(t *testing.T) {
	p := newPinlog(t)
	p.serve(t)
	var checkpoints []*log.Checkpoint
	for _, n := range []int{1, 99, 200, 350} {
		checkpoints = append(checkpoints, p.grow(t, n))
	}
	size := checkpoints[len(checkpoints)-1].Size
	if size <= 600 || size%layout.TileWidth == 0 {
		t.Fatalf("size %d: want over 600 leaves, with a partial tile after the full ones", size)
	}
	export := client.FileFetcher{Root: t.TempDir()}
	run(t, "pinlog", "export", "--data", p.data, "--out", export.Root)

	for name, f := range map[string]fetcher{"server": p.fetcher(t), "export": export} {
		t.Run(name, func(t *testing.T) {
			leaves, err := readLog(t.Context(), f, p.key, checkpoints)
			must(t, err)
			if uint64(len(leaves)) != size {
				t.Fatalf("read %d leaves, want %d", len(leaves), size)
			}
			compareProofs(t, p.URL, f, size)
			checkReceipts(t, p, leaves)
		})
	}

	// An export has the partial tiles of its own size only, but a server must answer for each size that it published.
	t.Run("earlier sizes", func(t *testing.T) {
		for _, c := range checkpoints[:len(checkpoints)-1] {
			compareProofs(t, p.URL, p.fetcher(t), c.Size)
		}
	})

	for _, name := range []string{
		layout.TilePath(0, 1, 0),
		layout.TilePath(0, size/layout.TileWidth, uint8(size%layout.TileWidth)),
		layout.TilePath(1, 0, uint8(size/layout.TileWidth)),
		layout.EntriesPath(0, 0),
	} {
		t.Run("corrupt "+name, func(t *testing.T) {
			path := filepath.Join(export.Root, name)
			sound := read(t, path)
			defer func() { must(t, os.WriteFile(path, sound, 0o600)) }()
			corrupt := bytes.Clone(sound)
			corrupt[len(corrupt)-1] ^= 1
			must(t, os.WriteFile(path, corrupt, 0o600))
			_, err := readLog(t.Context(), export, p.key, checkpoints)
			if _, ok := errors.AsType[proof.RootMismatchError](err); !ok {
				t.Fatalf("want a proof that leads to another root, got %v", err)
			}
		})
	}
}

type fetcher interface {
	ReadCheckpoint(ctx context.Context) ([]byte, error)
	ReadTile(ctx context.Context, level, index uint64, width uint8) ([]byte, error)
	ReadEntryBundle(ctx context.Context, index uint64, width uint8) ([]byte, error)
}

// readLog returns all leaves. It proves from the tiles that the log's
// checkpoint includes each of them, and extends each earlier checkpoint.
func readLog(ctx context.Context, f fetcher, key note.Verifier, earlier []*log.Checkpoint) ([][]byte, error) {
	latest, _, _, err := client.FetchCheckpoint(ctx, f.ReadCheckpoint, key, origin)
	if err != nil {
		return nil, err
	}
	builder, err := client.NewProofBuilder(ctx, latest.Size, f.ReadTile)
	if err != nil {
		return nil, err
	}
	var leaves [][]byte
	for n := uint64(0); n*layout.EntryBundleWidth < latest.Size; n++ {
		bundle, err := client.GetEntryBundle(ctx, f.ReadEntryBundle, n, latest.Size)
		if err != nil {
			return nil, err
		}
		leaves = append(leaves, bundle.Entries...)
	}
	for i, leaf := range leaves {
		path, err := builder.InclusionProof(ctx, uint64(i))
		if err == nil {
			err = proof.VerifyInclusion(hasher, uint64(i), latest.Size, hasher.HashLeaf(leaf), path, latest.Hash)
		}
		if err != nil {
			return nil, fmt.Errorf("inclusion of leaf %d: %w", i, err)
		}
	}
	for _, c := range earlier {
		path, err := builder.ConsistencyProof(ctx, c.Size, latest.Size)
		if err == nil {
			err = proof.VerifyConsistency(hasher, c.Size, latest.Size, path, c.Hash, latest.Hash)
		}
		if err != nil {
			return nil, fmt.Errorf("consistency with size %d: %w", c.Size, err)
		}
	}
	return leaves, nil
}

// compareProofs demands that each proof in a tree of this size is the same from the routes as from the tiles.
func compareProofs(t *testing.T, logURL string, f fetcher, size uint64) {
	t.Helper()
	builder, err := client.NewProofBuilder(t.Context(), size, f.ReadTile)
	must(t, err)
	compare := func(route, field string, want [][]byte) {
		response, err := http.Get(logURL + route)
		must(t, err)
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s", route, response.Status)
		}
		var fields map[string]json.RawMessage
		must(t, json.NewDecoder(response.Body).Decode(&fields))
		var got [][]byte
		must(t, json.Unmarshal(fields[field], &got))
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("%s:\npinlog  %x\nTessera %x", route, got, want)
		}
	}
	for i := range size {
		path, err := builder.InclusionProof(t.Context(), i)
		must(t, err)
		compare(fmt.Sprintf("/v1/proof/inclusion?index=%d&size=%d", i, size), "inclusion_path", path)
		path, err = builder.ConsistencyProof(t.Context(), i+1, size)
		must(t, err)
		compare(fmt.Sprintf("/v1/proof/consistency?first=%d&second=%d", i+1, size), "consistency_path", path)
	}
}

// checkReceipts verifies the files that pinlog submit wrote, with none of pinlog's code.
func checkReceipts(t *testing.T, p *pinlog, leaves [][]byte) {
	t.Helper()
	files, err := os.ReadDir(p.receipts)
	must(t, err)
	if len(files) != len(p.chain.Lines) {
		t.Fatalf("%d receipts for %d records", len(files), len(p.chain.Lines))
	}
	for _, file := range files {
		text := read(t, filepath.Join(p.receipts, file.Name()))
		var r receipt.TLogProof
		must(t, r.Unmarshal(text))
		if !bytes.Equal(r.Marshal(), text) {
			t.Fatalf("%s is\n%s\nbut TLogProof writes it as\n%s", file.Name(), text, r.Marshal())
		}
		if !bytes.Equal(r.ExtraData, leaves[r.Index]) {
			t.Fatalf("%s: the extra line is not leaf %d", file.Name(), r.Index)
		}
		c, _, _, err := log.ParseCheckpoint(r.Checkpoint, origin, p.key)
		must(t, err)
		var path [][]byte
		for _, h := range r.Hashes {
			path = append(path, h[:])
		}
		must(t, proof.VerifyInclusion(hasher, r.Index, c.Size, hasher.HashLeaf(r.ExtraData), path, c.Hash))
	}
}
