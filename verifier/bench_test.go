package verifier_test

import (
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// BenchmarkHeadProof builds a real log of a million leaves and 100,000 histories, which takes minutes.
// Its size leaves the longest possible tail, so the proof is the largest there can be.
func BenchmarkHeadProof(b *testing.B) {
	const histories, size = 100_000, 1_000_190
	const records = size - size/256
	log := logtest.Start(b)
	chains := make([]*sample.Chain, histories)
	var wg sync.WaitGroup
	for worker := range 4 {
		wg.Go(func() {
			var lines [][]byte
			for i := worker; i < records; i += 4 {
				if i < histories {
					chains[i] = logtest.Chain(fmt.Sprintf("agent-%06d", i), 0)
				}
				c := chains[i%histories]
				if lines = append(lines, c.Grow(1)[0]); i%histories != 0 {
					c.Lines = nil
				}
				if len(lines) == 1000 || i+4 >= records {
					a := logtest.Do(b.Context(), "POST", log.URL+"/v1/entries/trust-chain?receipts=last", log.Token, sample.Lines(lines...))
					if lines = nil; a.Status != 200 {
						b.Error(a.Detail)
					}
				}
			}
		})
	}
	wg.Wait()
	soul := data(chains[0].JSON(len(chains[0].Lines)))
	clear(chains)

	log.Stop()
	runtime.GC()
	start := time.Now()
	log.Restart()
	startUp := time.Since(start)
	proof, proofSize, err := log.Client().Prove(b.Context(), soul)
	if fixture.OK(b, err); proofSize != size {
		b.Fatalf("the log has size %d", proofSize)
	}
	exported := log.Verifier(verifier.Options{Log: log.Export(b.TempDir())})
	log.Stop()
	start = time.Now()
	logtest.Expect(b, exported.Audit(b.Context(), verifier.AuditOptions{}), verifier.Valid)
	audit := time.Since(start)

	v := log.Verifier(verifier.Options{})
	for b.Loop() {
		logtest.Expect(b, v.Chain(b.Context(), soul, verifier.ChainOptions{Proof: new(data(proof))}), verifier.Valid)
	}
	b.ReportMetric(float64(len(proof))/1024, "proof-KiB")
	b.ReportMetric(audit.Seconds(), "audit-s")
	b.ReportMetric(audit.Seconds()/(b.Elapsed().Seconds()/float64(b.N)), "times-faster")
	b.ReportMetric(startUp.Seconds(), "start-s")
	b.ReportMetric(float64(len(log.File("log.db")))/records, "disk-B/record")
}
