// Package personality is the log: it admits records, puts them in order,
// publishes checkpoints and serves proofs. A [Log] is an [http.Handler].
package personality

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
)

// Defaults for Config.
const (
	DefaultRefresh    = 30 * time.Second
	DefaultQuorumWait = 5 * time.Second
)

// Config says where a log is and how it runs. Only Dir is needed.
type Config struct {
	// Dir is the data directory.
	Dir string
	// Origin is the log's name. A new log without one gets a unique one; an existing log must have this one.
	Origin string
	// URL, if set, goes into the directory's policy as where clients find the log.
	URL string
	// Witnesses, if set, is the text of a policy whose witnesses and quorum replace
	// those in the directory's. Its log lines are ignored.
	Witnesses []byte

	// Refresh is how often the checkpoint of an idle log is signed and cosigned afresh.
	Refresh time.Duration
	// QuorumWait is how long a write waits for the witnesses before it is answered 202.
	QuorumWait time.Duration
	// Now is the clock that dates leaves. The default is [time.Now].
	Now func() time.Time
	// Logger is where events go. The default is [slog.Default].
	Logger *slog.Logger
}

// A Log is a running log.
type Log struct {
	handler http.Handler
	origin  string
	closers []func() error // run last to first
	closed  sync.Once
}

// Open starts the log in c.Dir, after [Init] if the directory has neither key nor log.
//
// A log whose store lacks what it has signed still opens, to be read, but commits and signs nothing.
func Open(ctx context.Context, c Config) (*Log, error) {
	if c.Refresh < 0 || c.QuorumWait < 0 {
		return nil, errors.New("the refresh interval and the quorum wait cannot be negative")
	}
	c.Refresh, c.QuorumWait = cmp.Or(c.Refresh, DefaultRefresh), cmp.Or(c.QuorumWait, DefaultQuorumWait)
	if c.Logger = cmp.Or(c.Logger, slog.Default()); c.Now == nil {
		c.Now = time.Now
	}
	l := &Log{}
	if err := l.open(ctx, c); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Log) open(ctx context.Context, c Config) error {
	dir := datadir.Dir(c.Dir)
	unlock, err := dir.Lock()
	if err != nil {
		return err
	}
	l.onClose(unlock)
	if !dir.Has(datadir.KeyFile) && !dir.Has(datadir.StoreFile) {
		if err := create(ctx, c); err != nil {
			return err
		}
	}
	key, s, err := openStore(ctx, c)
	if err != nil {
		return err
	}
	l.onClose(s.Close)
	l.origin = key.Origin
	return l.start(ctx, c, key, s)
}

// start loads the view and sets the stages running.
func (l *Log) start(ctx context.Context, c Config, key *datadir.Key, s *store.Store) error {
	dir := datadir.Dir(c.Dir)
	own, err := updatePolicy(c, key)
	if err != nil {
		return err
	}
	signed, recorded, err := dir.OpenSigned()
	if err != nil {
		return err
	}
	l.onClose(signed.Close)
	if err := s.Settle(ctx); err != nil {
		return err
	}
	size, published, err := s.Published(ctx)
	if err != nil {
		return err
	}
	if len(recorded) == 0 && size > 0 {
		c.Logger.Warn("there is no record of the last checkpoint signed, so only witnesses can tell if the store was restored", "file", dir.Path(datadir.SignedFile))
	}
	index := view.NewIndex(s)
	v, heads, err := view.Load(ctx, s, index, size)
	if err != nil {
		return fmt.Errorf("the store in %s cannot be used: %w", dir, err)
	}

	seq := sequencer.New(s, v, c.Now)
	pub, err := publisher.New(publisher.Config{
		Key: key, Policy: own, Store: s, Sequencer: seq, Record: signed.Record, Refresh: c.Refresh, Logger: c.Logger,
	})
	if err != nil {
		return err
	}
	if err := pub.Start(ctx, recorded, published, heads); err != nil {
		return err
	}
	l.handler = api.New(api.Config{Origin: key.Origin, Store: s, Sequencer: seq, Publisher: pub, QuorumWait: c.QuorumWait, Logger: c.Logger})

	ctx = context.WithoutCancel(ctx)
	l.onClose(func() error {
		if seq.Halted() == nil { // else the store may not be the one that the index was made from
			return index.Flush(ctx)
		}
		return nil
	})
	l.run(ctx, func(ctx context.Context) { index.Run(ctx, c.Logger) })
	l.run(ctx, pub.Run)
	l.run(ctx, seq.Probe)
	l.run(ctx, func(stop context.Context) {
		context.AfterFunc(stop, seq.Close)
		seq.Run(ctx)
	})
	return nil
}

func (l *Log) onClose(f func() error) { l.closers = append(l.closers, f) }

// run starts a stage, which Close stops and waits for.
func (l *Log) run(ctx context.Context, stage func(context.Context)) {
	ctx, stop := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { stage(ctx) })
	l.onClose(func() error {
		stop()
		running.Wait()
		return nil
	})
}

// Origin returns the log's name.
func (l *Log) Origin() string { return l.origin }

// ServeHTTP serves the log's routes.
func (l *Log) ServeHTTP(w http.ResponseWriter, r *http.Request) { l.handler.ServeHTTP(w, r) }

// Close commits what is queued and stops the log. Shut the HTTP server down first.
func (l *Log) Close() (err error) {
	l.closed.Do(func() {
		for _, closer := range slices.Backward(l.closers) {
			err = errors.Join(err, closer())
		}
	})
	return err
}
