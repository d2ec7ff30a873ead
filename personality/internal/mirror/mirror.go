// Package mirror keeps a copy of the log in a Trillian PREORDERED_LOG tree, as a
// second, independent computation of every root. The store decides the order,
// because order and rules must be decided together; Trillian only follows.
package mirror

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

var (
	// ErrAway is why nothing is signed while Trillian does not answer or does not keep up. Writes get a 202.
	ErrAway = errors.New("waiting for Trillian")
	// ErrMismatch halts the log: one of the two trees is damaged, and it cannot know which.
	ErrMismatch = errors.New("the log's tree and Trillian's differ, so it signs nothing more")
)

// Config holds what a mirror needs.
type Config struct {
	Address   string      // HOST:PORT of a Trillian log server
	TLS       *tls.Config // nil for none
	Origin    string
	Store     *store.Store
	Sequencer *sequencer.Sequencer
	Logger    *slog.Logger
}

// A Mirror stands between the sequencer and the publisher, and passes on the views that Trillian
// agrees with. Call Run once. Its other methods are safe for concurrent use.
type Mirror struct {
	Config
	conn  atomic.Pointer[grpc.ClientConn] // Only Run replaces it.
	grown chan struct{}

	// Only Run uses these.
	fed      uint64       // leaves that Trillian is believed to have been given
	waiting  []*view.View // fed, and not yet in Trillian's tree; oldest first
	progress time.Time    // when Trillian's tree last grew, or had nothing to add

	mu        sync.Mutex
	tree      int64
	size      uint64 // of Trillian's tree
	confirmed *view.View
	away      error
}

// New returns a mirror. It connects when it is run.
func New(c Config) (*Mirror, error) {
	conn, err := dial(c)
	if err != nil {
		return nil, err
	}
	m := &Mirror{Config: c, grown: make(chan struct{}, 1), away: fmt.Errorf("%w: it has not answered yet", ErrAway)}
	m.conn.Store(conn)
	return m, nil
}

// Signable returns the latest view that Trillian agrees with, or why there is none to sign now.
func (m *Mirror) Signable() (*view.View, error) {
	if err := m.Sequencer.Halted(); err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.confirmed, m.away
}

// Grown returns a channel that receives after the result of Signable has changed.
func (m *Mirror) Grown() <-chan struct{} { return m.grown }

const (
	pollBusy = 4 * time.Millisecond
	pollIdle = 500 * time.Millisecond
	// stall is how long Trillian's tree may stand still with leaves to add. After
	// that they are sent again, in case it has lost them.
	stall = 3 * time.Second
)

// Run feeds Trillian and checks its root until ctx ends. It keeps nothing that a
// crash could lose: it resumes from the size of Trillian's tree.
func (m *Mirror) Run(ctx context.Context) {
	m.progress = time.Now()
	for {
		err := m.step(ctx)
		if ctx.Err() != nil {
			return
		}
		if errors.Is(err, ErrMismatch) {
			m.halt(err)
			return
		}
		pause, grown := pollIdle, m.Sequencer.Grown()
		if err != nil {
			m.fed, grown = 0, nil
			m.setAway(fmt.Errorf("%w: %w", ErrAway, err))
			m.replaceIfSilent(err)
		} else if len(m.waiting) > 0 {
			pause = min(pollBusy+time.Since(m.progress)/8, pollIdle)
		}
		select {
		case <-ctx.Done():
			return
		case <-grown:
		case <-time.After(pause):
		}
	}
}

// step checks Trillian's root, confirms the views that it has reached, and sends it more leaves.
func (m *Mirror) step(ctx context.Context) error {
	if err := m.openTree(ctx); err != nil {
		return err
	}
	size, err := m.checkRoot(ctx)
	if err != nil {
		return err
	}
	m.mu.Lock()
	if size > m.size || len(m.waiting) == 0 {
		m.progress = time.Now()
	}
	m.size = size
	m.mu.Unlock()

	v := m.Sequencer.View()
	// A few views are enough to sign something soon; more would only hold memory while Trillian lags.
	if n := len(m.waiting); n >= 16 {
		m.waiting[n-1] = v
	} else if n == 0 || m.waiting[n-1] != v {
		m.waiting = append(m.waiting, v)
	}
	for len(m.waiting) > 0 && m.waiting[0].Size() <= size {
		m.confirm(m.waiting[0])
		m.waiting = m.waiting[1:]
	}
	if err := m.feed(ctx, v, max(m.fed, size)); err != nil {
		return err
	}
	if len(m.waiting) > 0 && time.Since(m.progress) > stall {
		return fmt.Errorf("its tree stays at size %d, and the store has %d; is its signer running?", size, v.Size())
	}
	return nil
}

// confirm makes a view signable, now that Trillian's tree is known to hold it.
func (m *Mirror) confirm(v *view.View) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.confirmed == v && m.away == nil {
		return
	}
	if m.away != nil && m.confirmed != nil {
		m.Logger.Info("Trillian keeps up again")
	}
	m.confirmed, m.away = v, nil
	m.signal()
}

// setAway makes Signable return err until the next view is confirmed.
func (m *Mirror) setAway(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.away == nil || m.away.Error() != err.Error() && time.Since(m.progress) < 2*stall {
		m.Logger.Warn("no checkpoint is being published", "error", err)
	}
	m.away = err
}

func (m *Mirror) halt(err error) {
	m.Logger.Error("ALARM: the log has halted", "error", err)
	m.Sequencer.Halt(err)
}

func (m *Mirror) signal() {
	select {
	case m.grown <- struct{}{}:
	default:
	}
}
