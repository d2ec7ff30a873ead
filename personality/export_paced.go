package personality

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/personality/internal/store"
)

// exportPaced adds to an export the newest checkpoint of each paced witness, as far as the exported checkpoint covers it.
func exportPaced(ctx context.Context, s *store.Store, own *policy.Policy, exported *policy.Checkpoint, out string) error {
	for _, w := range own.Witnesses {
		note, err := s.Cosigned(ctx, w.VKey)
		if err != nil {
			return err
		}
		path := filepath.Join(out, "witnessed", fmt.Sprintf("%08x", w.KeyID()), "checkpoint")
		old, _ := os.ReadFile(path) // If it cannot be read, it is written.
		c, err := own.OpenLog(note)
		if err != nil || c.Size > exported.Size || bytes.Equal(old, note) {
			continue
		}
		if err := exportEdge(ctx, s, c, out); err != nil {
			return err
		}
		if err := durable.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := durable.WriteFile(path, note, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// exportEdge writes the partial tiles of an earlier checkpoint, where out has neither them nor the full ones.
func exportEdge(ctx context.Context, s *store.Store, c *policy.Checkpoint, out string) error {
	if c.Size == 0 {
		return nil
	}
	tree, err := tiles.Open(ctx, s, c.Size, c.Root, 8)
	if err != nil {
		return err
	}
	for _, a := range tiles.Between(c.Size-1, c.Size) {
		full := tiles.Address{Level: a.Level, Index: a.Index, Width: tiles.Width}
		if isExported(out, a) || isExported(out, full) {
			continue
		}
		if err := exportTile(ctx, tree, a, out); err != nil {
			return err
		}
	}
	return nil
}

func isExported(out string, a tiles.Address) bool {
	_, err := os.Stat(filepath.Join(out, a.Path()))
	return err == nil
}
