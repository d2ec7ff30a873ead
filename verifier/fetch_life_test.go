package verifier_test

import (
	"bytes"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func TestEveryHonestLifeCanBeFetched(t *testing.T) {
	fixture.Slow(t)
	for seed := range *seedCount {
		w, authors := livedTown(t, seed)
		for _, a := range authors {
			fetched, err := w.log.Client().Fetch(t.Context(), a.history)
			if err != nil {
				t.Fatalf("after %q, %s: %v", a.story, a.history, err)
			}
			if fetched.LeftOut > 0 {
				if fetched.LeftOut != fetched.Erased || a.history.Kind == "diary" {
					t.Errorf("after %q, %s has %+v", a.story, a.history, fetched)
				}
				continue
			}
			logtest.Expect(t, fetched.Report, verifier.Valid)
			logtest.Expect(t, w.log.Verifier(verifier.Options{}).Chain(t.Context(), data(fetched.Data), verifier.ChainOptions{Scan: true}), verifier.Valid)
			if a.chain != nil && !bytes.Contains(fetched.Data, a.lines[len(a.lines)-1]) {
				t.Errorf("after %q, the chain lacks its last entry", a.story)
			}
		}
	}
}
