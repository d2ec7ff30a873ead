package main

import (
	"crypto/ed25519"
	"fmt"
	"log"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/sample"
)

// authors is a multiple of every number of writers, so that each has chains of its own.
const authors = 12_288

// records are trust-chain entries, signed beforehand. The chains take turns.
type records struct{ lines [][]byte }

// A signer holds chains, and signs their entries in turn.
type signer struct {
	chains []*sample.Chain
	signed int
}

func newSigner(chains int) *signer { return &signer{chains: make([]*sample.Chain, chains)} }

func didOf(author int) string { return fmt.Sprintf("did:soul:agent-%06d", author) }

// sign returns the next n entries.
func (s *signer) sign(n int) *records {
	log.Printf("signing %d records", n)
	r, start := &records{make([][]byte, n)}, time.Now().Add(-time.Hour)
	var next atomic.Int64
	onAllCores(func() {
		for first := int(next.Add(1)) - 1; first < min(n, len(s.chains)); first = int(next.Add(1)) - 1 {
			author := (s.signed + first) % len(s.chains)
			if s.chains[author] == nil {
				s.chains[author] = sample.NewChain(didOf(author), sample.Key(didOf(author)), start)
			}
			for i := first; i < n; i += len(s.chains) {
				r.lines[i] = s.chains[author].Grow(1)[0]
			}
			s.chains[author].Lines = nil
		}
	})
	s.signed += n
	return r
}

// A share hands one of several writers its part of the records, in an order that keeps each chain's.
type share struct {
	*records
	next, step int
}

func (r *records) share(writer, writers int) *share {
	return &share{records: r, next: writer, step: writers}
}

// take returns up to n records, and none at the end.
func (s *share) take(n int) (lines [][]byte) {
	for ; len(lines) < n && s.next < len(s.lines); s.next += s.step {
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

// verifyFor measures how many signatures of a record's size crypto/ed25519 checks on all cores.
func (r *records) verifyFor(limit time.Duration) result {
	key, message := sample.Key("yardstick"), r.lines[0][:370]
	public, signature := key.Public().(ed25519.PublicKey), ed25519.Sign(key, message)
	var count atomic.Int64
	start := time.Now()
	onAllCores(func() {
		for time.Since(start) < limit && ed25519.Verify(public, message, signature) {
			count.Add(1)
		}
	})
	return result{rate: float64(count.Load()) / time.Since(start).Seconds()}
}
