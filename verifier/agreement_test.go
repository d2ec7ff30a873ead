package verifier_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A world is authors who log some of what they sign, and every version of their files that ever existed.
type world struct {
	*rand.Rand
	log     *logtest.Log
	size    uint64
	chains  []*sample.Chain
	diaries [3][][]byte
	files   [][]byte
}

func (w *world) post(t *testing.T, kind string, lines ...[]byte) {
	for _, e := range w.log.Post(kind, lines...).Expect(t, 200).Entries {
		w.size = max(w.size, e.Index+1)
	}
}

func (w *world) step(t *testing.T) {
	most := 40
	if w.size%256 > 215 { // go gently past each seal
		most = max(1, (255-int(w.size%256))%200/2)
	}
	n := 1 + w.IntN(most)
	if author := w.IntN(12); author < len(w.diaries) {
		for range n {
			w.diaries[author] = append(w.diaries[author], sample.DiaryEntry(sample.Key(fmt.Sprint(author)), len(w.diaries[author]), "", "text"))
		}
		all := w.diaries[author]
		cut := w.IntN(len(all))
		w.files = append(w.files, sample.Lines(all...), sample.Lines(append(slices.Delete(slices.Clone(all), cut, cut+1), all[0])...))
		w.post(t, "diary", all[len(all)-n:]...)
		return
	}
	if len(w.chains) == 0 || w.IntN(5) == 0 {
		w.chains = append(w.chains, logtest.Chain(fmt.Sprint("soul", len(w.chains)), 1))
	}
	c := w.chains[w.IntN(len(w.chains))]
	fork, thief, pruned := c.Clone(), c.Clone(), c.Clone()
	fork.Add("another.way")
	thief.Key = sample.Key("thief")
	thief.Grow(2)
	pruned.Grow(w.IntN(50))
	pruned.Prune()
	if w.IntN(6) == 0 {
		c.Grow(w.IntN(3))
		c.Prune()
	}
	c.Grow(n)
	for _, version := range []*sample.Chain{fork, thief, pruned, c} {
		w.files = append(w.files, version.JSON(len(version.Lines)))
	}
	if w.IntN(8) > 0 {
		w.post(t, "trust-chain", c.Lines...)
	}
}

func TestHeadProofAndScanAgree(t *testing.T) {
	fixture.Slow(t)
	for seed := range uint64(2) {
		w := &world{Rand: rand.New(rand.NewPCG(seed, 0)), log: logtest.Start(t), files: [][]byte{logtest.Chain("unknown", 1).JSON(1)}}
		v := w.log.Verifier(verifier.Options{Pins: t.TempDir()})
		seen := map[verifier.Status]int{}
		for ; w.size <= 1100; w.step(t) {
			if w.IntN(4) == 0 {
				w.log.Restart()
			}
			for _, file := range [][]byte{w.files[w.IntN(len(w.files))], w.files[max(0, len(w.files)-1-w.IntN(4))]} {
				proof, scan := verdicts(t, v, data(file))
				if proof.Status.ExitCode() != scan.Status.ExitCode() || proof.Status == verifier.Error || scan.Status == verifier.LogFault {
					t.Fatalf("seed %d, size %d: the proof gives %s (%s), the scan %s (%s)", seed, w.size, proof.Status, proof.Reason, scan.Status, scan.Reason)
				}
				seen[proof.Status]++
			}
		}
		if len(seen) != 4 {
			t.Errorf("seed %d came to only these verdicts: %v", seed, seen)
		}
	}
}
