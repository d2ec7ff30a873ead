package api

import (
	"context"
	"net/http"
	"runtime"
	"time"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality/internal/view"
)

// Limits on costly reads.
const (
	// leavesPerTurn is how many leaves a read takes before it lets the others have a turn.
	leavesPerTurn = 256
	// maxLongReads is how many reads may be past their first turn. Those hold much memory.
	maxLongReads = 32
	// maxWorkers leaves most connections to the store free, however many cores there are.
	maxWorkers = 8
	// poolWait is how long a read waits for its turn before it is answered 503.
	poolWait = 10 * time.Second
)

// A readPool bounds the work of the reads that need no token and may cover many leaves. They get at
// most half of the cores, so they cannot starve writes. They take turns in the order of arrival, so a
// long read cannot starve short ones either. It is safe for concurrent use.
type readPool struct {
	workers, longReads chan struct{} // Each holds a value for every place that is taken.
	wait               time.Duration
}

func newReadPool() *readPool {
	workers := min(max(runtime.GOMAXPROCS(0)/2, 1), maxWorkers)
	return &readPool{workers: make(chan struct{}, workers), longReads: make(chan struct{}, maxLongReads), wait: poolWait}
}

// A costlyRead is one request's part in the pool. It is for one goroutine.
type costlyRead struct {
	pool    *readPool
	working bool // it has one of the workers
	long    bool // it counts among the long reads
	leaves  int
}

// begin waits for a read's first turn. Unless it returns an error, the caller must call end.
func (p *readPool) begin(ctx context.Context) (*costlyRead, error) {
	read := &costlyRead{pool: p}
	return read, read.work(ctx)
}

// costlyView begins a costly read, and returns the latest view, whose leaves
// count towards its turns. Unless it returns an error, the caller must call end.
func (s *server) costlyView(r *http.Request) (*view.View, *costlyRead, error) {
	v, err := s.Sequencer.Latest(r.Context())
	if err != nil {
		return nil, nil, err
	}
	read, err := s.pool.begin(r.Context())
	return v.TakingTurns(read.countLeaf), read, err
}

// take waits for a place, and returns a 503 if none comes free in time.
func (p *readPool) take(ctx context.Context, places chan<- struct{}) error {
	select {
	case places <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(p.wait):
		return problemf(http.StatusServiceUnavailable, "busy", "the log has as many costly reads under way as it takes; ask again shortly")
	}
}

func (c *costlyRead) work(ctx context.Context) error {
	err := c.pool.take(ctx, c.pool.workers)
	c.working = err == nil
	return err
}

// rest gives the worker up. A route calls it before it sends its answer, which a client may be slow to take.
func (c *costlyRead) rest() {
	if c.working {
		<-c.pool.workers
		c.working = false
	}
}

// end gives up all that the read holds.
func (c *costlyRead) end() {
	c.rest()
	if c.long {
		<-c.pool.longReads
		c.long = false
	}
}

// leaf returns a leaf of a view. If the read's turn is over, it first waits for the next.
func (c *costlyRead) leaf(ctx context.Context, v *view.View, index uint64) (rules.Entry, error) {
	if err := c.countLeaf(ctx); err != nil {
		return rules.Entry{}, err
	}
	return v.Leaf(ctx, index)
}

// countLeaf waits for the read's next turn, if this one has no room for another leaf.
func (c *costlyRead) countLeaf(ctx context.Context) error {
	c.leaves++
	if c.leaves%leavesPerTurn == 0 {
		return c.nextTurn(ctx)
	}
	return nil
}

func (c *costlyRead) nextTurn(ctx context.Context) error {
	c.rest()
	if !c.long {
		if err := c.pool.take(ctx, c.pool.longReads); err != nil {
			return err
		}
		c.long = true
	}
	return c.work(ctx)
}
