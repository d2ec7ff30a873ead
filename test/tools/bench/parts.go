package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/google/trillian"

	"example.com/pinlog/test/logtest"
)

const (
	batchSize    = 250
	batchWriters = 4
	// stackWriters is more, since each waits for Trillian's signer, and the writers of bare Trillian do not.
	stackWriters = 16
	provers      = 16
)

var writerCounts = []int{1, 64, 1024}

func rateOf(system string, writers int) string {
	return fmt.Sprintf("%s, %d writers, records/s", system, writers)
}
func p50Of(system string, writers int) string {
	return fmt.Sprintf("%s, %d writers, p50 ms", system, writers)
}

// writers measures single writes. Each run has a new, empty log.
func (b *bench) writers(ctx context.Context) error {
	measure := func(system string, counts []int, run func(writers int) (result, error)) error {
		for _, writers := range counts {
			for range b.runs {
				r, err := run(writers)
				if err != nil {
					return fmt.Errorf("%s with %d writers: %w", system, writers, err)
				}
				b.note(rateOf(system, writers), r.rate)
				b.note(p50Of(system, writers), r.p50)
			}
		}
		return nil
	}
	onPinlog := func(witnessed bool) func(int) (result, error) {
		return func(writers int) (result, error) {
			p, err := b.startPinlog(ctx, witnessed)
			if err != nil {
				return result{}, err
			}
			r, err := p.write(ctx, writers, 1, 0, b.leaves, b.duration)
			return r, errors.Join(err, p.stop())
		}
	}
	return errors.Join(
		measure("pinlog", writerCounts, onPinlog(false)),
		measure("pinlog with a witness", []int{1}, onPinlog(true)),
		measure("Tessera", writerCounts, func(writers int) (result, error) { return b.writeTessera(ctx, writers) }),
		withTrillian(queuedSigner, func(_ *logtest.MariaDB, servers *logtest.Trillian) error {
			return measure("Trillian", writerCounts, func(writers int) (r result, _ error) {
				err := withTree(ctx, servers.Address, trillian.TreeType_LOG, func(t tree) (err error) {
					r, err = b.queue(ctx, t, writers)
					return err
				})
				return r, err
			})
		}),
	)
}

// long grows one log in batches, and measures it on the way.
func (b *bench) long(ctx context.Context) error {
	for range b.runs {
		b.note("ed25519", b.records.verifyRate())
		p, err := b.startPinlog(ctx, false)
		if err != nil {
			return err
		}
		if err := errors.Join(b.grow(ctx, p), p.stop()); err != nil {
			return err
		}
	}
	return nil
}

// grow takes each rate over a tenth of the log, which spans several writes of the look-up tables.
func (b *bench) grow(ctx context.Context, p *pinlog) error {
	done, tenth := 0, b.leaves/10
	growTo := func(to int, name string) error {
		r, err := p.write(ctx, batchWriters, batchSize, done, to, 0)
		done = to
		if err == nil && name != "" {
			b.note(name, r.rate)
		}
		return err
	}
	audit := func(name string) error {
		rate, memory, err := p.audit(ctx)
		b.note(name+" rate", rate)
		b.note(name+" memory", memory)
		return err
	}
	prove := func() error {
		r, err := p.prove(ctx, done)
		b.note("pinlog proofs", r.rate)
		return err
	}
	for _, step := range []func() error{
		func() error { return growTo(tenth, "batches early") },
		func() error { return audit("small audit") },
		func() error { return growTo(5*tenth, "") },
		prove,
		func() error { return audit("audit") },
		func() error { return growTo(9*tenth, "") },
		func() error { return growTo(b.leaves, "batches late") },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	memory, _ := peakMemory(p.server)
	b.note("memory", memory)
	err := p.server.Stop()
	store, statErr := os.Stat(filepath.Join(p.dir, "log.db"))
	if err := errors.Join(err, statErr); err != nil {
		return err
	}
	b.note("disk", float64(store.Size())/float64(b.leaves))
	return nil
}

// preordered measures Trillian alone, and pinlog on MySQL in front of it.
func (b *bench) preordered(ctx context.Context) error {
	some := b.leaves / 40
	return withTrillian(preorderedSigner, func(db *logtest.MariaDB, servers *logtest.Trillian) error {
		for range b.runs {
			if err := withTree(ctx, servers.Address, trillian.TreeType_PREORDERED_LOG, func(t tree) error {
				rate, err := b.fill(ctx, t, 0, some)
				b.note("bare Trillian", rate)
				return err
			}); err != nil {
				return err
			}
			_, dsn, err := db.NewDatabase()
			if err != nil {
				return err
			}
			p, err := b.startPinlog(ctx, false, "--db", dsn, "--trillian", servers.Address)
			if err != nil {
				return err
			}
			r, err := p.write(ctx, stackWriters, batchSize, 0, some, 0)
			if err := errors.Join(err, p.stop(), db.Exec(servers.Database, "UPDATE Trees SET TreeState = 'FROZEN'")); err != nil {
				return err
			}
			b.note("full stack", r.rate)
		}
		return withTree(ctx, servers.Address, trillian.TreeType_PREORDERED_LOG, func(t tree) error {
			_, err := b.fill(ctx, t, 0, b.leaves/2)
			for i := 0; i < b.runs && err == nil; i++ {
				var r result
				r, err = b.proveTrillian(ctx, t, b.leaves/2)
				b.note("Trillian proofs", r.rate)
			}
			return err
		})
	})
}
