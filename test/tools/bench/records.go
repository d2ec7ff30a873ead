package main

import (
	"crypto/ed25519"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/sample"
)

// authors is a multiple of every number of writers, so that each has chains of its own.
const authors = 10_240

// records are trust-chain entries, signed beforehand. Record i is the entry i / authors of the author i % authors.
type records struct{ lines [][]byte }

func sign(n int) *records {
	r := &records{make([][]byte, n)}
	start := time.Now().Add(-time.Hour)
	var next atomic.Int64
	onAllCores(func() {
		for author := int(next.Add(1)) - 1; author < authors; author = int(next.Add(1)) - 1 {
			name := fmt.Sprintf("agent-%06d", author)
			chain := sample.NewChain("did:soul:"+name, sample.Key(name), start)
			for i := author; i < n; i += authors {
				r.lines[i] = chain.Grow(1)[0]
			}
		}
	})
	return r
}

// A share hands one of several writers its part of the records in [from, to), in an order that keeps each chain's.
type share struct {
	*records
	next, to, step int
}

func (r *records) share(writer, writers, from, to int) *share {
	return &share{records: r, next: from + (writer-from%writers+writers)%writers, to: min(to, len(r.lines)), step: writers}
}

// take returns up to n records, and none at the end.
func (s *share) take(n int) (lines [][]byte) {
	for ; len(lines) < n && s.next < s.to; s.next += s.step {
		lines = append(lines, s.lines[s.next])
	}
	return lines
}

func onAllCores(work func()) {
	var wg sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		wg.Go(work)
	}
	wg.Wait()
}

// verifyRate returns how many signatures of a record's size crypto/ed25519 checks in a second on all cores.
func (r *records) verifyRate() float64 {
	key, message := sample.Key("yardstick"), r.lines[0][:370]
	signature := ed25519.Sign(key, message)
	var count atomic.Int64
	start := time.Now()
	onAllCores(func() {
		for time.Since(start) < 2*time.Second && ed25519.Verify(key.Public().(ed25519.PublicKey), message, signature) {
			count.Add(1)
		}
	})
	return float64(count.Load()) / time.Since(start).Seconds()
}
