package policy_test

import (
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/seeds"
)

func FuzzPolicy(f *testing.F) {
	_, witness, _ := note.GenerateKey(strings.NewReader(strings.Repeat("w", 32)), "example.com/w")
	f.Add(seeds.Log().Policy())
	logKey, _ := seeds.Keys()
	f.Add([]byte("# all of it\nlog " + logKey + " https://example.com/\nwitness w " + witness + " https://example.com/w\ngroup g any w\ngroup h 1 g\nquorum h\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = policy.ParseLogs(data)
		p, err := policy.Parse(data)
		if err != nil || len(p.Logs) != 1 {
			return
		}
		again, err := policy.Parse(p.WithLog(p.Logs[0].VKey, ""))
		if err != nil || len(again.Witnesses) != len(p.Witnesses) || again.Met(nil) != p.Met(nil) {
			t.Fatalf("written out, it is another policy (%v)", err)
		}
	})
}

func FuzzCheckpoint(f *testing.F) {
	log := seeds.Log().FillTo(3)
	trusted, root := fixture.Must(policy.Parse(log.Policy())), log.Tree().Root()
	f.Add(log.Checkpoint(3))
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := trusted.Open(text.Note(data)); err == nil && (c.Size != 3 || c.Root != root) {
			t.Fatalf("%s was never signed", c)
		}
	})
}
