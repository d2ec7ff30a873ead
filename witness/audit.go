package witness

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/encoding/pieces"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// auditWait is how long a request waits for a replay, which goes on without it.
const auditWait = 5 * time.Second

// savedShare says how often a replay is saved: whenever one leaf in this many is new. A restart then
// replays at most that share of the log again, and saving costs the same for each leaf at any size.
const savedShare = 200

// An auditor replays one log. After a start it resumes from the replay that it has saved in the store.
// It never takes a leaf to have passed because the witness has cosigned it, which may have been without an audit.
//
// It shares no lock, queue or back-off with another log's auditor, so a log that is slow to read
// delays only its own requests.
type auditor struct {
	background context.Context
	running    *sync.WaitGroup
	log        *remote.Server
	store      *store
	logger     *slog.Logger

	turn     chan struct{} // holds a value while replay, resumed and saved are in use
	replay   replay.Replay
	resumed  bool
	saved    savedReplay
	saveDue  uint64        // the size from which the replay is to be saved again
	replayed atomic.Uint64 // replay.Size, for the metrics
	failure  lastFailure   // of the last replay, whose request may have given up by then
}

func newAuditor(background context.Context, running *sync.WaitGroup, url string, s *store, logger *slog.Logger) (*auditor, error) {
	log, err := remote.OpenURL(url, nil)
	return &auditor{background: background, running: running, log: log, store: s, logger: logger, turn: make(chan struct{}, 1)}, err
}

// audit returns nil once every leaf under c has passed.
func (a *auditor) audit(ctx context.Context, c *policy.Checkpoint, held pin) error {
	ctx, cancel := context.WithTimeout(ctx, auditWait)
	defer cancel()
	select {
	case a.turn <- struct{}{}:
	case <-ctx.Done():
		return a.busy()
	}
	done := make(chan error, 1)
	a.running.Go(func() {
		err := a.run(c)
		a.report(err)
		done <- err
		<-a.turn
	})
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		return a.busy()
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

// busy returns the refusal for a request that has waited for a replay long enough.
func (a *auditor) busy() error {
	const reason = "the witness is still replaying the log; ask again"
	if err := a.failure.get(); err != nil {
		return refusef(http.StatusServiceUnavailable, "%s (its last attempt failed: %v)", reason, err)
	}
	return refusef(http.StatusServiceUnavailable, reason)
}

// report keeps the result of a replay, and logs it if it differs from the one before.
func (a *auditor) report(err error) {
	switch {
	case a.background.Err() != nil:
	case err != nil && a.failure.set(err):
		a.logger.Warn("the audit of a log does not get through", "error", err)
	case err == nil && a.failure.clear():
		a.logger.Info("the audit of a log gets through again")
	}
}

// run replays the leaves under c that have not passed yet. The caller must hold the turn.
func (a *auditor) run(c *policy.Checkpoint) error {
	tree, err := tiles.Open(a.background, a.log, c.Size, c.Root, 4)
	if err != nil {
		return err
	}
	defer func() { a.replayed.Store(a.replay.Size) }()
	a.replay.Log, a.replay.Sealed = c.Log, a.saveIfDue
	if !a.resumed {
		if err := a.resume(tree); err != nil {
			return err
		}
	}
	return a.replay.Run(a.background, tree)
}

// resume makes the replay go on from the saved one, unless that cannot be trusted.
func (a *auditor) resume(tree *tiles.Tree) (err error) {
	a.saved, err = a.store.resumeReplay(a.background, &a.replay, tree)
	switch {
	case errors.Is(err, pieces.ErrDamaged), errors.Is(err, replay.ErrOtherTree):
		a.logger.Warn("the audit of a log starts from the beginning", "reason", "the saved replay "+err.Error())
	case err != nil:
		return err
	case a.replay.Size > 0:
		a.logger.Info("the audit of a log resumes", "leaf", a.replay.Size)
	}
	a.resumed, a.saveDue = true, a.replay.Size+a.replay.Size/savedShare
	return nil
}

// saveIfDue is called at each seal. A failure to save costs only time after a restart, so it stops no audit.
func (a *auditor) saveIfDue() error {
	if a.replay.Size < a.saveDue {
		return nil
	}
	a.saveDue = a.replay.Size + a.replay.Size/savedShare
	saved, err := a.store.saveReplay(a.background, &a.replay, a.saved)
	a.saved = saved
	if err != nil && a.background.Err() == nil {
		a.logger.Warn("cannot save the audit of a log", "error", err)
	}
	return nil
}
