package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/verifier"
)

// The log of the part resume.
const resumeLeaves, resumeHistories = 1_000_000, 100_000

// fill gives a log more records, signed a million at a time, and returns the rate of the last million.
func (p *pinlog) fill(ctx context.Context, s *signer, n int) (rate float64, _ error) {
	for ; n > 0; n -= 1_000_000 {
		r, err := p.write(ctx, s.sign(min(n, 1_000_000)), batchWriters, batchSize, 0)
		if err != nil {
			return 0, err
		}
		rate = r.rate
	}
	return rate, nil
}

// resume sets a full audit beside a resumed one, for pinlog-verify and for an auditing witness.
func (b *bench) resume(ctx context.Context) (err error) {
	p, err := b.startPinlog(ctx, pinlogSetup{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	s, state := newSigner(resumeHistories), filepath.Join(p.dir, "state")
	audit := func(name string, more int) error {
		if _, err := p.fill(ctx, s, more); err != nil {
			return err
		}
		if err := p.export(ctx); err != nil {
			return err
		}
		took, megabytes, err := p.audit(ctx, "--state", state)
		b.note(name+", s", took.Seconds())
		b.note(name+", peak MB", megabytes)
		return err
	}
	if err := audit("a full audit of 1,000,000 records", resumeLeaves); err != nil {
		return err
	}
	for range b.runs {
		if err := audit("a resumed audit, with 1,000 new records", 1000); err != nil {
			return err
		}
	}
	return b.resumeWitness(ctx, p, s)
}

// resumeWitness times an auditing witness from its start to its first cosignature.
func (b *bench) resumeWitness(ctx context.Context, p *pinlog, s *signer) error {
	w, err := p.newWitness(ctx)
	if err != nil {
		return err
	}
	for run := range 1 + b.runs {
		if _, err := p.fill(ctx, s, 1000); err != nil {
			return err
		}
		took, err := w.auditFromStart(ctx, p)
		if err != nil {
			return err
		}
		if run == 0 {
			b.note("a new auditing witness, to its first cosignature, s", took.Seconds())
		} else {
			b.note("a restarted one, with 1,000 new records, s", took.Seconds())
		}
	}
	return nil
}

// growth grows one log, once, and measures it at each tenth of the way.
func (b *bench) growth(ctx context.Context) (err error) {
	if b.histories < batchWriters || b.histories%batchWriters != 0 || b.leaves < b.histories {
		return fmt.Errorf("it needs a multiple of %d histories, and at least as many leaves", batchWriters)
	}
	p, err := b.startPinlog(ctx, pinlogSetup{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	s := newSigner(b.histories)
	for tenth := 1; tenth <= 10; tenth++ {
		rate, err := p.fill(ctx, s, b.leaves/10)
		if err != nil {
			return err
		}
		megabytes, _ := peakMemory(p.replicas[0])
		at := "up to " + figure(float64(tenth*b.leaves/10)) + " records"
		b.note(at+", records/s", rate)
		b.note(at+", the server's peak MB", megabytes)
	}
	for range b.runs {
		if err := p.measureStart(ctx); err != nil {
			return err
		}
	}
	store, err := os.Stat(filepath.Join(p.dir, "log.db"))
	if err != nil {
		return err
	}
	b.note("disk for a record, B", float64(store.Size())/float64(b.leaves))
	return errors.Join(p.measureHeadProofs(ctx), p.measureDiaryProofs(ctx))
}

func (p *pinlog) measureStart(ctx context.Context) error {
	if err := p.replicas[0].Stop(); err != nil {
		return err
	}
	p.replicas = nil
	start := time.Now()
	if err := p.serve(ctx, p.dir); err != nil {
		return err
	}
	p.note("a start, until the log is ready, s", time.Since(start).Seconds())
	megabytes, _ := peakMemory(p.replicas[0])
	p.note("peak MB of a start", megabytes)
	return nil
}

func (p *pinlog) measureHeadProofs(ctx context.Context) error {
	request := func() string {
		return "/v1/proof/head?kind=trust-chain&subject=" + url.QueryEscape(didOf(rand.IntN(p.histories))) //nolint:gosec // any chain will do
	}
	proof, err := p.get(ctx, request())
	if err != nil {
		return err
	}
	size, err := p.size(ctx)
	if err != nil {
		return err
	}
	p.note(fmt.Sprintf("a chain's head proof, with %d leaves after the seal, KiB", size%256), float64(len(proof))/1024)
	r, err := overHTTP(ctx, p.target(), 1, p.duration, func(_ int, c *conn) worker {
		return func() (int, error) {
			_, err := c.do("GET "+request(), nil)
			return 1, err
		}
	})
	p.note("serving one, p50 ms", r.p50)
	p.note("serving one, p99 ms", r.p99)
	return err
}

// measureDiaryProofs grows a diary, whose head proof lists the id of every entry.
func (p *pinlog) measureDiaryProofs(ctx context.Context) error {
	v, err := p.verifier()
	if err != nil {
		return err
	}
	key := sample.Key("diarist")
	var diary [][]byte
	for _, entries := range []int{100, 10_000, 100_000} {
		logged := len(diary)
		for len(diary) < entries {
			diary = append(diary, sample.DiaryEntry(key, len(diary), "", fmt.Sprint("Entry ", len(diary))))
		}
		for batch := range slices.Chunk(diary[logged:], 1000) {
			if _, err := p.request(ctx, "POST /v1/entries/diary?receipts=last", batch); err != nil {
				return err
			}
		}
		first := v.Chain(ctx, verifier.Input{Data: diary[0]}, verifier.ChainOptions{Partial: true})
		if err := first.Err(); err != nil {
			return err
		}
		proof, err := p.get(ctx, "/v1/proof/head?kind=diary&subject="+url.QueryEscape(first.Identities[0]))
		if err != nil {
			return err
		}
		p.note(fmt.Sprintf("the head proof of a diary of %s entries, with %d leaves after the seal, KiB", figure(float64(entries)), first.Checkpoint.Size%256),
			float64(len(proof))/1024)
	}
	return nil
}
