package main

import (
	"context"
	"errors"
	"syscall"

	"github.com/google/trillian"
)

const (
	batchSize    = 250
	batchWriters = 4
	// stackWriters is more, since each waits for Trillian's signer, and the writers of bare Trillian do not.
	stackWriters = 16
	provers      = 16
)

// The loads besides single writes.
const (
	signaturesLoad = "signatures alone"
	batchesLoad    = "batches of 250"
	auditLoad      = "audit"
	orderedLoad    = "batches, pre-ordered"
	proofsLoad     = "inclusion proofs"
)

// batches measures the two loads that signatures should bound, between runs of signatures alone.
func (b *bench) batches(ctx context.Context) (err error) {
	audited, err := b.startPinlog(ctx, pinlogSetup{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, audited.stop()) }()
	if _, err := audited.write(ctx, b.records, batchWriters, batchSize, 0); err != nil {
		return err
	}
	if err := audited.export(ctx); err != nil {
		return err
	}
	return b.alternate(
		contest{load: batchesLoad, system: embedded, run: func() (result, error) {
			p, err := b.startPinlog(ctx, pinlogSetup{})
			if err != nil {
				return result{}, err
			}
			r, err := p.write(ctx, b.records, batchWriters, batchSize, b.duration)
			return r, errors.Join(err, p.stop())
		}},
		contest{load: signaturesLoad, system: yardstick, run: func() (result, error) { return b.records.verifyFor(b.duration), nil }},
		contest{load: auditLoad, system: embedded, run: func() (result, error) {
			took, _, err := audited.audit(ctx)
			return result{rate: float64(len(b.records.lines)) / took.Seconds()}, err
		}},
	)
}

// trillian measures Trillian with a pre-ordered tree: alone, with pinlog in front of it, and as a source of proofs.
func (b *bench) trillian(ctx context.Context) error {
	return withTrillian(preorderedSigner, func(s *stack) error {
		if err := b.preordered(ctx, s); err != nil {
			return err
		}
		_, err := awake(s.all(), func() (result, error) {
			return result{}, withTree(ctx, s, trillian.TreeType_PREORDERED_LOG, func(t tree) error { return b.proofs(ctx, t) })
		})()
		return err
	})
}

func (b *bench) preordered(ctx context.Context, s *stack) error {
	return b.alternate(
		contest{load: orderedLoad, system: onTrillian, run: awake(s.all(), func() (result, error) {
			p, err := b.startPinlog(ctx, pinlogSetup{db: s.db, trillian: s.servers})
			if err != nil {
				return result{}, err
			}
			r, err := p.write(ctx, b.records, stackWriters, batchSize, b.duration)
			return r, errors.Join(err, p.stop(), s.db.Exec(s.servers.Database, "UPDATE Trees SET TreeState = 'FROZEN'"))
		})},
		contest{load: orderedLoad, system: trillianBare, run: awake(s.all(), func() (r result, _ error) {
			err := withTree(ctx, s, trillian.TreeType_PREORDERED_LOG, func(t tree) (err error) {
				r, err = b.fill(ctx, t, len(b.records.lines)/6) // That takes about as long as a run.
				return err
			})
			return r, err
		})},
	)
}

// proofs gives a new pinlog and an empty tree the same records, and measures the inclusion proofs of both.
func (b *bench) proofs(ctx context.Context, t tree) (err error) {
	size := len(b.records.lines)
	p, err := b.startPinlog(ctx, pinlogSetup{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	if _, err := p.write(ctx, b.records, batchWriters, batchSize, 0); err != nil {
		return err
	}
	if _, err := b.fill(ctx, t, size); err != nil {
		return err
	}
	defer signalAll(syscall.SIGCONT, t.servers)
	signalAll(syscall.SIGSTOP, t.servers)
	return b.alternate(
		contest{load: proofsLoad, system: embedded, run: func() (result, error) { return p.prove(ctx, size) }},
		contest{load: proofsLoad, system: trillianBare, run: awake(t.servers, func() (result, error) { return b.proveTrillian(ctx, t, size) })},
	)
}
