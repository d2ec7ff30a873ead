package record_test

import (
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/test/logtest"
)

func FuzzKey(f *testing.F) {
	f.Add(logtest.Signer("a").Key.String())
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := record.ParseKey(text); err == nil {
			if again, err := record.ParseKey(key.String()); err != nil || again != key {
				t.Fatalf("written out, it is another key (%v)", err)
			}
		}
	})
}
