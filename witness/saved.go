package witness

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"io"

	"example.com/pinlog/internal/core/replay"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/encoding/pieces"
)

// A savedReplay is one log's replay in the store, as this process last read or wrote it. The zero value is none.
type savedReplay struct {
	size   uint64     // of the replay
	sum    pieces.Sum // of all its pieces
	pieces int
	bytes  int // in all its pieces
	whole  int // in those that hold the whole state, and not later changes
}

// count adds a piece that holds changes since a size.
func (s *savedReplay) count(piece []byte, since uint64) {
	s.pieces++
	s.bytes += len(piece)
	if since == 0 {
		s.whole += len(piece)
	}
}

// resumeReplay makes a new replay go on from the one in the store, if there is one. It changes nothing if it fails.
// The errors are those of [replay.Replay.Resume].
func (s *store) resumeReplay(ctx context.Context, r *replay.Replay, tree *tiles.Tree) (savedReplay, error) {
	var saved savedReplay
	// Each piece has a query of its own, so that the store's one connection is free while the log's tiles are read.
	reader := &pieces.Reader{Sum: pieces.Start(replay.Label(r.Log)), Next: func() (piece []byte, err error) {
		var since uint64
		row := s.db.QueryRowContext(ctx, "SELECT since, piece FROM replays WHERE log = ? AND number = ?", logID(r.Log.Origin), saved.pieces)
		err = row.Scan(&since, &piece)
		if errors.Is(err, sql.ErrNoRows) {
			return nil, io.EOF
		}
		saved.count(piece, since)
		return piece, err
	}}
	err := r.Resume(ctx, reader, tree)
	if errors.Is(err, io.EOF) && saved.pieces == 0 {
		return savedReplay{}, nil
	}
	if err != nil {
		return savedReplay{}, err
	}
	saved.size, saved.sum = r.Size, reader.Sum
	return saved, nil
}

// saveReplay stores a replay that is at a seal, in one transaction. It adds only what has changed since
// saved. But it writes the replay whole if the changes have come to outweigh the rest, or if another
// process has saved since.
func (s *store) saveReplay(ctx context.Context, r *replay.Replay, saved savedReplay) (savedReplay, error) {
	log := logID(r.Log.Origin)
	tx, err := s.db.BeginTx(ctx, nil)
	if err != nil {
		return saved, err
	}
	defer tx.Rollback() //nolint:errcheck // after a commit it has nothing to do

	var lastSum []byte
	err = tx.QueryRowContext(ctx, "SELECT substr(piece, 1, ?) FROM replays WHERE log = ? ORDER BY number DESC LIMIT 1", len(saved.sum), log).Scan(&lastSum)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return saved, err
	}
	next := saved
	if !bytes.Equal(lastSum, saved.sum[:]) || saved.bytes > 2*saved.whole {
		next = savedReplay{sum: pieces.Start(replay.Label(r.Log))}
		if _, err := tx.ExecContext(ctx, "DELETE FROM replays WHERE log = ?", log); err != nil {
			return saved, err
		}
	}
	writer := &pieces.Writer{Sum: next.sum, Put: func(piece []byte) error {
		_, err := tx.ExecContext(ctx, "INSERT INTO replays (log, number, since, piece) VALUES (?, ?, ?, ?)", log, next.pieces, next.size, piece)
		next.count(piece, next.size)
		return err
	}}
	if err := r.Save(writer, next.size); err != nil {
		return saved, err
	}
	if err := tx.Commit(); err != nil {
		return saved, err
	}
	next.size, next.sum = r.Size, writer.Sum
	return next, nil
}
