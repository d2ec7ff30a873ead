package verifier_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/core/verdict"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// bothWays checks an input whole, and again as if it were long, and demands the same report.
func bothWays(t *testing.T, name string, v *verifier.Verifier, in verifier.Input, opts verifier.ChainOptions) *verifier.Report {
	t.Helper()
	whole := v.Chain(t.Context(), in, opts)
	defer func(size int64) { input.LongSize = size }(input.LongSize)
	input.LongSize = 0
	abridged := v.Chain(t.Context(), in, opts)
	if whole.Status == verifier.Tampered { // The caveat does not count the repeat of an entry that was left out.
		isDuplicate := func(c verifier.Caveat) bool { return c.Code == string(verdict.Duplicate) }
		whole.Caveats, abridged.Caveats = slices.DeleteFunc(whole.Caveats, isDuplicate), slices.DeleteFunc(abridged.Caveats, isDuplicate)
	}
	if got, want := findings(abridged), findings(whole); got != want {
		t.Fatalf("%s: abridged, the report is\n%s\nand whole\n%s", name, got, want)
	}
	return whole
}

func TestEveryTrialHasTheSameReportAbridged(t *testing.T) {
	fixture.Slow(t)
	for _, s := range stages() {
		v := serve(t, s.Log, anyAge)
		for _, trial := range s.trials {
			bothWays(t, s.name+", "+trial.name, v, data(trial.input), verifier.ChainOptions{})
		}
	}
}

// randomChain returns a chain with long runs, and a log that holds its start.
func randomChain(r *rand.Rand) (s *stage, c, fork *sample.Chain) {
	s, c = newStage("random"), logtest.Chain("aria", 0)
	key, logged, forkAt := "aria", 20+r.IntN(30), 1+r.IntN(39)
	rotateAt, nextKeyAt := r.IntN(80)+1, -1
	for seq := range 40 {
		if seq == forkAt {
			fork = c.Clone()
			fork.Add("another.way")
			fork.Grow(r.IntN(45 - seq))
		}
		if seq == rotateAt && seq < logged {
			nextKeyAt = seq + r.IntN(8)
			s.state(s.Rotate(history(logtest.Chain("aria", 0)), signer(key), signer("next"), uint64(nextKeyAt-1)))
		}
		if seq == nextKeyAt && (seq < logged || r.IntN(2) == 0) { // or else it keeps the old key for too long
			key, c.Key = "next", sample.Key("next")
		}
		if r.IntN(20) == 0 {
			c.Time = c.Time.Add(-time.Hour)
		}
		if line := c.Add("step"); seq < logged {
			s.Add("trust-chain", line)
		}
		if seq == nextKeyAt-2 && r.IntN(2) == 0 {
			logged = min(logged, seq+1)
		}
	}
	if r.IntN(3) == 0 {
		at := r.IntN(min(rotateAt, logged, 40))
		s.state(s.Erase(logtest.Header("trust-chain", c.Lines[at]), uint64(at)))
	}
	if r.IntN(2) == 0 {
		s.revokeAsOperator([]string{"aria", key}[r.IntN(2)], r.Uint64N(s.size()+1))
	}
	if r.IntN(3) == 0 {
		s.rotateAsOperator(history(c), "rescuer", 50)
	}
	if r.IntN(2) == 0 {
		s.FillTo(256)
	}
	return s, c, fork
}

func TestALongChainHasTheSameReportAbridged(t *testing.T) {
	fixture.Slow(t)
	statuses := map[verifier.Status]int{}
	for seed := range 12 * *seedCount {
		r := rand.New(rand.NewPCG(seed, 20))
		s, c, fork := randomChain(r)
		v, all := serve(t, s.Log, anyAge), c.Lines
		i, j := 1+r.IntN(38), r.IntN(40)
		replaced := func(with ...[]byte) [][]byte { return slices.Replace(slices.Clone(all), i, i+1, with...) }
		for name, entries := range map[string][][]byte{
			"whole": all, "cut": all[:i], "cut late": all[:20+j/2], "forked": fork.Lines, "without its start": all[i:],
			"with a gap": replaced(), "with a repeat": replaced(all[i], all[j]), "with one out of place": replaced(all[j]),
			"edited":         replaced(changed(all[i], object{"action": "pay"})),
			"unsigned":       replaced(changed(all[i], object{"signature": nil})),
			"with a summary": replaced(changed(all[i], object{"summary": "paid"})),
			"with another":   replaced(all[i], logtest.Chain("moss", 1).Lines[0]),
		} {
			c.Lines = entries
			content := [][]byte{lines(entries...), c.JSON(len(entries)), fixture.Must(c.Archive("Aria", len(entries)))}[r.IntN(3)]
			scan := r.IntN(3) == 0
			statuses[bothWays(t, fmt.Sprint("seed ", seed, ", ", name, ", scan ", scan), v, data(content), verifier.ChainOptions{Scan: scan}).Status]++
		}
	}
	for _, status := range strings.Fields("valid truncated forked tampered suspect unanchored error") {
		if statuses[verifier.Status(status)] == 0 {
			t.Errorf("no input was %s: %v", status, statuses)
		}
	}
}
