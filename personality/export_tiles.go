package personality

import (
	"context"
	"path/filepath"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/durable"
)

// maxEarlierBundle bounds each partial bundle that is written only for an earlier size. There can
// be 254 of them, each a copy of the one before with one more leaf, so large leaves would take gigabytes.
const maxEarlierBundle = 256 << 10

// exportTile writes one tile or bundle of a tree.
func exportTile(ctx context.Context, tree *tiles.Tree, a tiles.Address, out string) error {
	data, err := tree.Read(ctx, a)
	if err != nil {
		return err
	}
	return writeTile(out, a, data)
}

// exportEarlierWidths writes the narrower forms of a partial tile or bundle that out lacks.
//
// C2SP tlog-tiles requires those of every checkpoint until the full one exists. The store does not
// remember which sizes had a checkpoint, so all are written.
func exportEarlierWidths(ctx context.Context, tree *tiles.Tree, last tiles.Address, out string) error {
	forms, err := narrowerForms(ctx, tree, last)
	if err != nil {
		return err
	}
	for i, data := range forms {
		a := tiles.Address{Level: last.Level, Index: last.Index, Width: i + 1}
		if isExported(out, a) {
			continue
		}
		if err := writeTile(out, a, data); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// narrowerForms returns a tile or bundle as it was at each smaller width, from 1 on.
func narrowerForms(ctx context.Context, tree *tiles.Tree, a tiles.Address) (forms [][]byte, _ error) {
	if a.Level != tiles.Entries {
		hashes, err := tree.Read(ctx, a)
		if err != nil {
			return nil, err
		}
		for width := 1; width < a.Width; width++ {
			forms = append(forms, hashes[:width*len(hashes)/a.Width])
		}
		return forms, nil
	}
	leaves, err := tree.Bundle(ctx, a.Index)
	if err != nil {
		return nil, err
	}
	var bundle []byte
	for _, leaf := range leaves[:a.Width-1] {
		bundle = tiles.AppendLeaf(bundle, leaf)
		if len(bundle) > maxEarlierBundle {
			break
		}
		forms = append(forms, bundle)
	}
	return forms, nil
}

func writeTile(out string, a tiles.Address, data []byte) error {
	path := filepath.Join(out, a.Path())
	if err := durable.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return durable.WriteFile(path, data, 0o644)
}
