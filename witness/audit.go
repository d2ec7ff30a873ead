package witness

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// auditWait is how long a request waits for a replay, which goes on without it.
const auditWait = 5 * time.Second

// An auditor replays one log. Its state is in memory only, so after a start it
// reads the log from the beginning, and relies on nothing that it cosigned before.
type auditor struct {
	background context.Context
	running    *sync.WaitGroup
	log        *remote.Server

	turn     chan struct{} // holds a value while replay is in use
	replay   replay.Replay
	replayed atomic.Uint64 // replay.Size, for the metrics
}

func newAuditor(background context.Context, running *sync.WaitGroup, url string) (*auditor, error) {
	log, err := remote.OpenURL(url, nil)
	return &auditor{background: background, running: running, log: log, turn: make(chan struct{}, 1)}, err
}

// audit returns nil once every leaf under c has passed.
func (a *auditor) audit(ctx context.Context, c *policy.Checkpoint, held pin) error {
	ctx, cancel := context.WithTimeout(ctx, auditWait)
	defer cancel()
	busy := refusef(http.StatusServiceUnavailable, "the witness is still replaying the log; ask again")
	select {
	case a.turn <- struct{}{}:
	case <-ctx.Done():
		return busy
	}
	done := make(chan error, 1)
	a.running.Go(func() {
		done <- a.run(c)
		<-a.turn
	})
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		return busy
	}

	r := refusef(http.StatusUnprocessableEntity, "the log fails its audit: %v", err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, schema.ErrNewer):
		return refusef(http.StatusServiceUnavailable, "the witness needs a newer version to replay the log: %v", err)
	case errors.As(err, new(*rules.Violation)), errors.Is(err, replay.ErrFork):
		r.held, r.suspect, r.proven = held, true, true
		return r
	}
	// A tile that is missing or wrong may be a proxy's doing, and proves nothing.
	return refusef(http.StatusServiceUnavailable, "the witness cannot read the log: %v", err)
}

// run replays the leaves under c that have not passed yet. The caller must hold the turn.
func (a *auditor) run(c *policy.Checkpoint) error {
	tree, err := tiles.Open(a.background, a.log, c.Size, c.Root, 4)
	if err != nil {
		return err
	}
	defer func() { a.replayed.Store(a.replay.Size) }()
	a.replay.Log = c.Log
	return a.replay.Run(a.background, tree)
}
