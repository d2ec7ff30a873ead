package store

import (
	"context"
	"crypto/sha256"
	"time"
)

// A paced witness is one that the log asks only at intervals. The store hands out the turns to ask it,
// so that the interval holds across replicas and restarts. A witness is named by its vkey. Times are
// by the database's clock, since the replicas' clocks may differ. Nothing here is synced.

// A Turn is the answer to a request for a paced witness's turn.
type Turn struct {
	Wait  time.Duration // until the next turn. It is zero if the caller has been given the turn.
	Held  uint64        // the size that the witness is believed to hold
	First bool          // The witness has had no turn before, so Held is not known.
}

// TurnResult is what came of a turn.
type TurnResult struct {
	Pause time.Duration // that the witness has asked for, if any
	Held  uint64
	Note  []byte // the checkpoint that it has cosigned; nil if it has not
}

func witnessKey(vkey string) []byte {
	key := sha256.Sum256([]byte(vkey))
	return key[:]
}

// clock returns the database's time, in milliseconds.
func (s *Store) clock(tx *txn) (now int64, err error) {
	query := "SELECT CAST(unixepoch('subsec') * 1000 AS INTEGER)"
	if s.Shared() {
		query = "SELECT TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000"
	}
	err = tx.row(query).Scan(&now)
	return now, err
}

// TakeTurn gives the caller the turn if the interval has passed since the last one ended. Nobody else
// gets one until the caller has called EndTurn, or has failed to for the length of the lease.
func (s *Store) TakeTurn(ctx context.Context, vkey string, interval, lease time.Duration) (turn Turn, err error) {
	key := witnessKey(vkey)
	err = s.write(ctx, unsynced, func(tx *txn) error {
		// The tree head's lock serves for these rows too, and unlike a row's own it is there from the start.
		if _, err := s.lockHead(tx); err != nil {
			return err
		}
		tx.exec(s.dialect.insertIgnore+" INTO paced_witnesses (witness, asked, pause, held, note) VALUES (?, 0, 0, 0, ?)", key, []byte{})
		var asked, pause int64
		row := tx.row("SELECT asked, pause, held FROM paced_witnesses WHERE witness = ?"+s.dialect.lockHead, key)
		if err := row.Scan(&asked, &pause, &turn.Held); err != nil {
			return err
		}
		now, err := s.clock(tx)
		if err != nil {
			return err
		}
		turn.First = asked == 0
		const update = "UPDATE paced_witnesses SET asked = ?, pause = ? WHERE witness = ?"
		if asked > now { // The clock has stepped back, and must not be waited for.
			asked = now
			tx.exec(update, asked, pause, key)
		}
		next := asked + max(interval.Milliseconds(), pause)
		turn.Wait = time.Duration(max(next-now, 0)) * time.Millisecond
		if turn.Wait == 0 {
			tx.exec(update, now, lease.Milliseconds(), key)
		}
		return nil
	})
	return turn, err
}

// EndTurn starts the interval until the next turn, and keeps what came of this one.
func (s *Store) EndTurn(ctx context.Context, vkey string, result TurnResult) error {
	key := witnessKey(vkey)
	return s.write(ctx, unsynced, func(tx *txn) error {
		if _, err := s.lockHead(tx); err != nil { // In the order of TakeTurn, or the two could deadlock.
			return err
		}
		now, err := s.clock(tx)
		tx.exec("UPDATE paced_witnesses SET asked = ?, pause = ?, held = ? WHERE witness = ?", now, result.Pause.Milliseconds(), result.Held, key)
		if result.Note != nil {
			tx.exec("UPDATE paced_witnesses SET note = ? WHERE witness = ?", result.Note, key)
		}
		return err
	})
}

// Cosigned returns the newest checkpoint that a paced witness has cosigned. It is empty if there is none.
func (s *Store) Cosigned(ctx context.Context, vkey string) ([]byte, error) {
	return s.readBytes(ctx, "SELECT note FROM paced_witnesses WHERE witness = ?", witnessKey(vkey))
}

// AmendCosigned replaces a paced witness's checkpoint with one that has more cosignatures, unless it has changed meanwhile.
func (s *Store) AmendCosigned(ctx context.Context, vkey string, old, amended []byte) error {
	return s.write(ctx, unsynced, func(tx *txn) error {
		_, err := s.lockHead(tx)
		tx.exec("UPDATE paced_witnesses SET note = ? WHERE witness = ? AND note = ?", amended, witnessKey(vkey), old)
		return err
	})
}
