// Package personality is the log: it admits records, puts them in order,
// publishes checkpoints and serves proofs. A [Log] is an [http.Handler].
package personality

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/personality/internal/blobs"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/diaries"
	"example.com/pinlog/personality/internal/mirror"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/personality/internal/writer"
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

	// DB, if set, is the go-sql-driver DSN of the MySQL or MariaDB database that holds
	// the log, in place of the embedded store. Any number of replicas may share it.
	DB string
	// Trillian, if set, is the HOST:PORT of a Trillian log server, which must agree with every root before it is signed.
	Trillian string
	// TrillianTLS, if set, secures the connection to it.
	TrillianTLS *tls.Config

	// Refresh is how often the checkpoint of an idle log is signed and cosigned afresh.
	Refresh time.Duration
	// QuorumWait is how long a write waits for the witnesses before it is answered 202.
	QuorumWait time.Duration
	// Rate, if set, is how many write requests a second each token may make of this process.
	Rate float64
	// Now is the clock that dates leaves and drafts. The default is [time.Now].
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
	if c.Refresh < 0 || c.QuorumWait < 0 || !(c.Rate >= 0) {
		return nil, errors.New("the refresh interval, the quorum wait and the rate cannot be negative")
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
	if !dir.Has(datadir.KeyFile) && !dir.Has(datadir.StoreFile) {
		if _, err := Init(ctx, c); err != nil {
			return err
		}
	}
	unlock, err := dir.Lock(datadir.Use(c.DB != ""))
	if err != nil {
		return err
	}
	l.onClose(unlock)
	if err := dir.CheckNotBackup(); err != nil {
		return err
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
func (l *Log) start(ctx context.Context, c Config, key *datadir.LogKey, s *store.Store) error {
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
	size, published, err := s.Published(ctx)
	if err != nil {
		return err
	}
	if err := warn(ctx, c, s, len(recorded) == 0 && size > 0); err != nil {
		return err
	}
	index := view.NewIndex(s)
	v, heads, err := view.Load(ctx, s, index, size)
	if err != nil {
		return fmt.Errorf("the store cannot be used: %w", err)
	}
	if err := s.Settle(ctx); err != nil { // after the load, which may have read another replica's newest commit
		return err
	}

	seq := sequencer.New(own.Rules(key.Origin), s, v, c.Now)
	var source publisher.Upstream = seq
	var trillian *mirror.Mirror
	if c.Trillian != "" {
		if trillian, err = mirror.New(mirror.Config{
			Address: c.Trillian, TLS: c.TrillianTLS, Origin: key.Origin, Store: s, Sequencer: seq, Logger: c.Logger,
		}); err != nil {
			return err
		}
		source = trillian
		l.onClose(trillian.Close)
	}
	pub, err := publisher.New(publisher.Config{
		Key: key, Policy: own, Store: s, Sequencer: seq, Upstream: source,
		Record: signed.Record, Refresh: c.Refresh, Shared: s.Shared(), Logger: c.Logger,
	})
	if err != nil {
		return err
	}
	if err := pub.Start(ctx, recorded, published, heads); err != nil {
		return err
	}
	operator, err := keyfile.Read(dir.Path(datadir.KeyFile))
	if err != nil {
		return err
	}
	w := &writer.Writer{Origin: key.Origin, Store: s, Sequencer: seq, Publisher: pub, Operator: operator, QuorumWait: c.QuorumWait}
	l.handler = api.New(api.Config{
		Origin:    key.Origin,
		Store:     s,
		Sequencer: seq,
		Publisher: pub,
		Mirror:    trillian,
		Writer:    w,
		Diaries:   &diaries.Keeper{Store: s, Sequencer: seq, Writer: w, Now: c.Now},
		Blobs:     &blobs.Shelf{Store: s, Sequencer: seq, Writer: w, Spool: c.Dir},
		Rate:      c.Rate,
		Now:       c.Now,
		Logger:    c.Logger,
	})

	ctx = context.WithoutCancel(ctx)
	l.onClose(func() error {
		// After a halt, the store may not be the one that the index was made from.
		if seq.Halted() == nil && seq.Failure() == nil {
			if err := index.Flush(ctx); err != nil {
				c.Logger.Warn("the look-up tables are behind, so the next start takes longer", "error", err)
			}
		}
		return nil
	})
	l.run(ctx, func(ctx context.Context) { index.Run(ctx, c.Logger) })
	l.run(ctx, pub.Run)
	l.run(ctx, seq.Probe)
	if trillian != nil {
		l.run(ctx, trillian.Run)
	}
	l.run(ctx, func(stop context.Context) {
		context.AfterFunc(stop, seq.Close)
		seq.Run(ctx)
	})
	return nil
}

// warn tells the operator of what weakens the log's promises without stopping it.
func warn(ctx context.Context, c Config, s *store.Store, unrecorded bool) error {
	if unrecorded {
		c.Logger.Warn("this directory has no record of the last checkpoint signed, so only witnesses can tell if the store was restored")
	}
	risks, err := s.Risks(ctx)
	if err != nil {
		return err
	}
	if len(risks) > 0 {
		c.Logger.Warn("the database is not durable: a crash can lose records that have receipts, and halt the log", "settings", strings.Join(risks, " "))
	}
	tree, err := s.TrillianTree(ctx)
	if tree != 0 && c.Trillian == "" {
		c.Logger.Warn("the log has a tree in Trillian, but runs without it, so its roots are not checked twice", "tree", tree)
	}
	return err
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
