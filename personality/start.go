package personality

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"

	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/personality/internal/blobs"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/diaries"
	"example.com/pinlog/personality/internal/mirror"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/scrubber"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/personality/internal/writer"
)

// open locks the data directory, opens the store and starts the log. After an error, Close releases
// what it had taken.
func (l *Log) open(ctx context.Context, c Config) error {
	dir := datadir.Dir(c.Dir)
	if !dir.Has(datadir.KeyFile) && !dir.Has(datadir.StoreFile) {
		if _, err := Init(ctx, c); err != nil {
			return err
		}
	}
	lock := dir.LockAlone
	if c.DB != "" {
		lock = dir.LockAsReplica
	}
	unlock, err := lock()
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
	if len(recorded) == 0 && size > 0 {
		c.Logger.Warn("this directory has no record of the last checkpoint signed, so only witnesses can tell if the store was restored")
	}
	if err := warnAboutStore(ctx, c, s); err != nil {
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
	var upstream publisher.Upstream = seq
	var trillian *mirror.Mirror
	if c.Trillian != "" {
		trillian, err = mirror.New(mirror.Config{
			Address: c.Trillian, TLS: c.TrillianTLS, Origin: key.Origin, Store: s, Sequencer: seq, Logger: c.Logger,
		})
		if err != nil {
			return err
		}
		upstream = trillian
		l.onClose(trillian.Close)
	}
	pub, err := publisher.New(publisher.Config{
		Key: key, Policy: own, Store: s, Sequencer: seq, Upstream: upstream,
		Record: signed.Record, Refresh: c.Refresh, Intervals: c.WitnessIntervals, Shared: s.Shared(), Logger: c.Logger,
	})
	if err != nil {
		return err
	}
	if err := pub.Start(ctx, recorded, published, heads); err != nil {
		return err
	}
	scrubs := scrubber.New(s, seq, c.Logger)
	w := &writer.Writer{
		Origin: key.Origin, Store: s, Sequencer: seq, Publisher: pub, Scrubber: scrubs, Operator: key.Operator, QuorumWait: c.QuorumWait,
	}
	l.handler = api.New(api.Config{
		Origin:    key.Origin,
		Prefix:    pathPrefix(own.URL(key.Origin)),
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
	l.runStages(context.WithoutCancel(ctx), c.Logger, stages{
		index: index, sequencer: seq, mirror: trillian, publisher: pub, scrubber: scrubs,
	})
	return nil
}

// stages are the parts of a log that have goroutines of their own.
type stages struct {
	index     *view.Index
	sequencer *sequencer.Sequencer
	mirror    *mirror.Mirror // It is nil without Trillian.
	publisher *publisher.Publisher
	scrubber  *scrubber.Scrubber
}

// runStages starts the stages. Close stops them in the opposite order, so
// the sequencer commits what is queued before anything else stops.
func (l *Log) runStages(ctx context.Context, logger *slog.Logger, s stages) {
	l.onClose(func() error {
		// After a halt, the store may not be the one that the index was made from.
		if s.sequencer.Halted() == nil && s.sequencer.Failure() == nil {
			if err := s.index.Flush(ctx); err != nil {
				logger.Warn("the look-up tables are behind, so the next start takes longer", "error", err)
			}
		}
		return nil
	})
	l.run(ctx, func(ctx context.Context) { s.index.Run(ctx, logger) })
	l.run(ctx, func(ctx context.Context) { s.index.Fill(ctx, logger, s.sequencer.View) })
	l.run(ctx, s.scrubber.Run)
	l.run(ctx, s.publisher.Run)
	l.run(ctx, s.sequencer.Probe)
	if s.mirror != nil {
		l.run(ctx, s.mirror.Run)
	}
	l.run(ctx, func(stop context.Context) {
		context.AfterFunc(stop, s.sequencer.Close)
		s.sequencer.Run(ctx)
	})
}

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

// warnAboutStore tells the operator of settings that weaken the log's promises without stopping it.
func warnAboutStore(ctx context.Context, c Config, s *store.Store) error {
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
