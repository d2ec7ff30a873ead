package kinds_test

import (
	"bytes"
	"testing"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/seeds"
)

// Whatever a kind accepts, an auditor must find again in its leaf, and a fetch must rebuild.
func FuzzKinds(f *testing.F) {
	for _, data := range seeds.Files(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, kind := range kinds.All {
			for _, r := range seeds.Verified(kind, data) {
				r.JSON(true)
				log := seeds.Log()
				entry, err := log.Batch.Append(r, "write", log.Now)
				if err != nil {
					continue
				}
				again, err := kinds.Verify(fixture.Must(schema.ParseLeaf(entry.Data)))
				if err != nil || again.Header().ID != r.Header().ID {
					t.Fatalf("the %s leaf does not hold its record: %v", kind.Name, err)
				}
				if r.Content() == nil || !inquiry.Comparable(kind) {
					continue
				}
				line := fixture.Must(kinds.Restore(kind, again, r.Content())).JSON(true)
				if restored := seeds.Verified(kind, line); len(restored) != 1 || restored[0].Header().ID != r.Header().ID {
					t.Fatalf("the %s record does not come back from its leaf and content: %s", kind.Name, line)
				}
			}
		}
	})
}

func FuzzPublicParts(f *testing.F) {
	seeds.EachRecord(f, func(r record.Record) { f.Add(r.Public()) })
	f.Fuzz(func(t *testing.T, public []byte) {
		for _, kind := range kinds.All {
			if r, err := kind.Open(public); err == nil && r.Verify() == nil {
				if r.JSON(false); !bytes.Equal(r.Public(), public) {
					t.Fatalf("a %s record has two public parts", kind.Name)
				}
			}
		}
	})
}
