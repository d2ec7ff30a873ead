package personality_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// presigned signs n records of 10,240 chains, and returns a function that logs them without a network in between.
func presigned(b *testing.B, log *logtest.Log, n, writers, batch int) func() {
	chains, bodies := make([]*sample.Chain, 10_240), make([][][]byte, writers)
	for i := range n {
		if i < len(chains) {
			chains[i] = logtest.Chain(fmt.Sprintf("agent-%06d", i), 0)
		}
		mine := &bodies[i%writers]
		if i/writers%batch == 0 {
			*mine = append(*mine, nil)
		}
		(*mine)[len(*mine)-1] = append((*mine)[len(*mine)-1], sample.Lines(chains[i%len(chains)].Grow(1)...)...)
	}
	return func() {
		var failed atomic.Bool
		together(writers, func(i int) {
			for _, body := range bodies[i] {
				r, w := httptest.NewRequest(http.MethodPost, "/v1/entries/trust-chain?receipts=last", bytes.NewReader(body)), httptest.NewRecorder()
				r.Header.Set("Authorization", "Bearer "+log.Token)
				log.Running.ServeHTTP(w, r)
				if w.Code != http.StatusOK && !failed.Swap(true) {
					b.Error(w.Body)
				}
			}
		})
	}
}

// BenchmarkWrite is for profiles of the write path; an operation is one record.
func BenchmarkWrite(b *testing.B) {
	for _, c := range []struct{ writers, batch int }{{1, 1}, {64, 1}, {4, 250}} {
		b.Run(fmt.Sprintf("writers=%d/batch=%d", c.writers, c.batch), func(b *testing.B) {
			write := presigned(b, logtest.Start(b), b.N, c.writers, c.batch)
			b.ReportAllocs()
			b.ResetTimer()
			write()
		})
	}
}

// BenchmarkAudit is for profiles of an audit; an operation is one record.
func BenchmarkAudit(b *testing.B) {
	log := logtest.Start(b)
	presigned(b, log, b.N, 4, 250)()
	v := log.Verifier(verifier.Options{Log: log.Export(b.TempDir())})
	b.ReportAllocs()
	b.ResetTimer()
	logtest.Expect(b, v.Audit(b.Context(), verifier.AuditOptions{}), verifier.Valid)
}
