package api

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"example.com/pinlog/test/fixture"
)

func smallPool() *readPool {
	return &readPool{workers: make(chan struct{}, 1), longReads: make(chan struct{}, 1), wait: time.Minute}
}

func expectBusy(t *testing.T, err error) {
	t.Helper()
	if p, ok := errors.AsType[*problem](err); !ok || p.Code != "busy" {
		t.Fatalf("got %v", err)
	}
}

func TestAReadWaitsForAWorkerAndThenGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := smallPool()
		first := fixture.Must(pool.begin(t.Context()))
		_, err := pool.begin(t.Context())
		expectBusy(t, err)

		gone, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := pool.begin(gone); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}

		first.rest() // as it does while a slow client takes the answer
		fixture.Must(pool.begin(t.Context())).end()
		first.end()
		if len(pool.workers) != 0 {
			t.Error("a worker was not given back")
		}
	})
}

func TestAShortReadPassesALongOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := smallPool()
		long := fixture.Must(pool.begin(t.Context()))
		done := make(chan struct{})
		go func() {
			short := fixture.Must(pool.begin(t.Context()))
			close(done)
			short.end()
		}()
		synctest.Wait()
		fixture.OK(t, long.nextTurn(t.Context()))
		select {
		case <-done:
		default:
			t.Error("the long read went on before the short one had its turn")
		}
		long.end()
	})
}

func TestLongReadsAreFewAndHoldNoWorkerWhileTheyWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := smallPool()
		first := fixture.Must(pool.begin(t.Context()))
		fixture.OK(t, first.nextTurn(t.Context()))
		first.rest()

		second := fixture.Must(pool.begin(t.Context()))
		expectBusy(t, second.nextTurn(t.Context()))
		if len(pool.workers) != 0 {
			t.Error("the read that was turned away has kept its worker")
		}
		first.end()
		fixture.OK(t, second.nextTurn(t.Context()))
		second.end()
	})
}
