package signing_test

import (
	"testing"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/test/logtest"
)

func FuzzKey(f *testing.F) {
	f.Add(logtest.Signer("a").Key.String())
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := signing.ParseKey(text); err == nil {
			if again, err := signing.ParseKey(key.String()); err != nil || again != key {
				t.Fatalf("written out, it is another key (%v)", err)
			}
		}
	})
}
