package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// The reasons for which a scrub waits. They name no file or host, so anyone may see them.
var (
	errLongRead   = errors.New("a long read of the store, such as a backup, a dump or fsck, must end first")
	errOtherScrub = errors.New("another replica is scrubbing, and may be waiting for a long read such as a dump or fsck")
)

// The pause between two attempts at a step that has to wait doubles from the first to the last of these.
const (
	firstScrubPause = 50 * time.Millisecond
	lastScrubPause  = 3 * time.Second
)

// A scrub is one run of [Store.Scrub].
type scrub struct {
	*Store
	conn    *sql.Conn // It is the scrub's own, so that no read or write waits for it.
	waiting func(why error) error
}

// Scrub removes the copies of erased content that the database's own files still hold: the pieces of
// blobs, old pages, drafts that the content once was, and SQLite's write-ahead log. It pays the debts
// that exist when it begins.
//
// Scrub never keeps reads or writes waiting for more than a moment. Where it would have to, it gives
// way and tries again later. It then calls waiting with the reason, and with nil once that is over.
// An error from waiting ends the scrub.
func (s *Store) Scrub(ctx context.Context, waiting func(why error) error) error {
	conn, err := s.upkeep.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // it holds only a lock, which ends with it
	run := scrub{Store: s, conn: conn, waiting: waiting}
	if s.Shared() {
		if err := run.persist(ctx, run.takeTurn); err != nil {
			return err
		}
	}
	debts, err := readDebts(ctx, conn)
	if err != nil || len(debts) == 0 {
		return err
	}
	for _, d := range debts {
		if err := s.blankPieces(ctx, d); err != nil {
			return err
		}
	}
	rewrite := run.rewriteSQLite
	if s.Shared() {
		rewrite = run.rewriteMySQL
	}
	if err := rewrite(ctx, debts); err != nil {
		return s.explainRefusal(err)
	}
	return s.clearDebts(ctx, debts)
}

// ScrubOrGiveUp is [Store.Scrub] for a log that is stopped. It waits for only a few seconds.
func (s *Store) ScrubOrGiveUp(ctx context.Context) error {
	const attempts = 8
	waits := 0
	return s.Scrub(ctx, func(why error) error {
		if why == nil {
			return nil
		}
		waits++
		if waits < attempts {
			return nil
		}
		return fmt.Errorf("the files of %s still hold erased content: %w; try again after that", s.name, why)
	})
}

// persist repeats a step for as long as it has to wait.
func (r scrub) persist(ctx context.Context, step func(context.Context) error) error {
	for wait := firstScrubPause; ; wait = min(2*wait, lastScrubPause) {
		err := step(ctx)
		if !errors.Is(err, errLongRead) && !errors.Is(err, errOtherScrub) {
			return errors.Join(err, r.waiting(nil))
		}
		if err := r.waiting(err); err != nil {
			return err
		}
		pause(ctx, wait)
	}
}

// blankPieces blanks an erased blob one piece at a time, so that commits can get in between.
func (s *Store) blankPieces(ctx context.Context, d debt) error {
	if !d.hasPieces {
		return nil
	}
	var pieces []uint64
	if err := s.reader.each(ctx, func(rows *sql.Rows) error {
		pieces = append(pieces, 0)
		return rows.Scan(&pieces[len(pieces)-1])
	}, "SELECT piece FROM blob_pieces WHERE record = ?", d.record); err != nil {
		return err
	}
	for _, piece := range pieces {
		if err := s.writeStep(ctx, func(tx *txn) error {
			tx.exec("UPDATE blob_pieces SET data = "+s.dialect.blankData+" WHERE record = ? AND piece = ?", d.record, piece)
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

// writeStep runs one of a long series of small transactions, unless ctx has ended. It does not sync.
// It then rests for as long as it took, which leaves the store to other writers at least half of the time.
func (s *Store) writeStep(ctx context.Context, body func(*txn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	began := time.Now()
	if err := s.write(ctx, unsynced, body); err != nil {
		return err
	}
	pause(ctx, time.Since(began))
	return nil
}
