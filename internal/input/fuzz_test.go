package input_test

import (
	"slices"
	"testing"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/seeds"
)

func FuzzInput(f *testing.F) {
	for _, data := range append(seeds.Files(f), fixture.Must(logtest.Chain("aria", 1).Archive("Aria", 1))) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if in, err := input.Read(input.Source{Data: data}); err == nil && !slices.Contains(kinds.All, in.Kind) {
			t.Fatal("an input has no kind")
		}
	})
}
