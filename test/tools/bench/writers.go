package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/google/trillian"
)

// The systems.
const (
	embedded     = "pinlog"
	withWitness  = "pinlog with a witness"
	onMySQL      = "pinlog on MySQL"
	twoReplicas  = "two replicas on MySQL"
	onTrillian   = "pinlog on Trillian"
	tesseraAlone = "Tessera"
	trillianBare = "Trillian"
	yardstick    = "`crypto/ed25519`"
)

var writerCounts = []int{1, 64, 1024, 4096}

func writersLoad(n int) string {
	if n == 1 {
		return "1 writer"
	}
	return fmt.Sprint(n, " writers")
}

// writers measures single writes. Each run has a new, empty log.
func (b *bench) writers(ctx context.Context) error {
	return withTrillian(queuedSigner, func(s *stack) error {
		var contests []contest
		for _, writers := range writerCounts {
			add := func(system string, run func() (result, error)) {
				contests = append(contests, contest{load: writersLoad(writers), system: system, run: run})
			}
			onPinlog := func(setup pinlogSetup) func() (result, error) {
				return func() (result, error) {
					p, err := b.startPinlog(ctx, setup)
					if err != nil {
						return result{}, err
					}
					r, err := p.write(ctx, b.records, writers, 1, b.duration)
					return r, errors.Join(err, p.stop())
				}
			}
			add(embedded, onPinlog(pinlogSetup{}))
			add(tesseraAlone, func() (result, error) { return b.writeTessera(ctx, writers) })
			add(trillianBare, awake(s.all(), func() (r result, _ error) {
				err := withTree(ctx, s, trillian.TreeType_LOG, func(t tree) (err error) {
					r, err = b.queue(ctx, t, writers)
					return err
				})
				return r, err
			}))
			if writers == 1 {
				add(withWitness, onPinlog(pinlogSetup{witnessed: true}))
			}
			if writers == 64 {
				add(onMySQL, awake([]process{s.db}, onPinlog(pinlogSetup{db: s.db})))
				add(twoReplicas, awake([]process{s.db}, onPinlog(pinlogSetup{db: s.db, twoReplicas: true})))
			}
		}
		return b.alternate(contests...)
	})
}
