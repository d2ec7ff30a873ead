package store

import (
	"context"
	"time"
)

// rewriteSQLite removes the old copies of erased content from the embedded store. Rows of content and
// of blobs never move, so it is enough that they have been overwritten. Drafts do move between pages.
func (r scrub) rewriteSQLite(ctx context.Context, _ []debt) error {
	if err := r.rewriteDrafts(ctx); err != nil {
		return err
	}
	return r.persist(ctx, r.emptyWAL)
}

const (
	// draftsAtOnce is how many drafts one statement of a scrub copies or deletes.
	draftsAtOnce = 64
	// stepTime is how long one transaction of a scrub goes on with such statements.
	stepTime = 20 * time.Millisecond
)

// While these triggers exist, each change to a draft is made in the spare table too.
const (
	startMirroring = `
		CREATE TRIGGER mirror_insert AFTER INSERT ON drafts BEGIN
			INSERT INTO drafts_spare SELECT * FROM drafts WHERE id = NEW.id;
		END;
		CREATE TRIGGER mirror_update AFTER UPDATE ON drafts BEGIN
			DELETE FROM drafts_spare WHERE id = OLD.id;
			INSERT INTO drafts_spare SELECT * FROM drafts WHERE id = NEW.id;
		END;
		CREATE TRIGGER mirror_delete AFTER DELETE ON drafts BEGIN
			DELETE FROM drafts_spare WHERE id = OLD.id;
		END;`
	stopMirroring = `
		DROP TRIGGER IF EXISTS mirror_insert;
		DROP TRIGGER IF EXISTS mirror_update;
		DROP TRIGGER IF EXISTS mirror_delete;`
	swapDraftTables = `
		ALTER TABLE drafts RENAME TO drafts_old;
		ALTER TABLE drafts_spare RENAME TO drafts;
		ALTER TABLE drafts_old RENAME TO drafts_spare;`
)

// rewriteDrafts moves the drafts to new pages and zeroes the old ones, in many small transactions.
// The table named drafts is whole after each of them, so a scrub that was cut short simply starts again.
func (s *Store) rewriteDrafts(ctx context.Context) error {
	if err := s.runScript(ctx, stopMirroring); err != nil {
		return err
	}
	if err := s.emptySpare(ctx); err != nil {
		return err
	}
	if err := s.runScript(ctx, startMirroring); err != nil {
		return err
	}
	if err := s.fillSpare(ctx); err != nil {
		return err
	}
	if err := s.runScript(ctx, stopMirroring+swapDraftTables); err != nil {
		return err
	}
	return s.emptySpare(ctx)
}

// runScript runs statements in one transaction, without preparing them.
func (s *Store) runScript(ctx context.Context, statements string) error {
	return s.writeStep(ctx, func(tx *txn) error {
		_, err := tx.tx.ExecContext(context.WithoutCancel(ctx), statements)
		return err
	})
}

// repeat calls step until it reports that there is no more to do. It commits after each stepTime.
func (s *Store) repeat(ctx context.Context, step func(*txn) (more bool)) error {
	for more := true; more; {
		if err := s.writeStep(ctx, func(tx *txn) error {
			for began := time.Now(); more && time.Since(began) < stepTime; {
				more = step(tx)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

// fillSpare copies the drafts that the spare table lacks.
func (s *Store) fillSpare(ctx context.Context) error {
	from := ""
	return s.repeat(ctx, func(tx *txn) bool {
		tx.exec("INSERT OR IGNORE INTO drafts_spare SELECT * FROM drafts WHERE id >= ? ORDER BY id LIMIT ?", from, draftsAtOnce)
		// Any error but that there is no row also fails the transaction.
		return tx.row("SELECT id FROM drafts WHERE id >= ? ORDER BY id LIMIT 1 OFFSET ?", from, draftsAtOnce).Scan(&from) == nil
	})
}

// emptySpare deletes the rows of the spare table. SQLite zeroes each page as it becomes free.
func (s *Store) emptySpare(ctx context.Context) error {
	if err := s.repeat(ctx, func(tx *txn) bool {
		return tx.changed("DELETE FROM drafts_spare WHERE rowid IN (SELECT rowid FROM drafts_spare LIMIT ?)", draftsAtOnce)
	}); err != nil {
		return err
	}
	return s.runScript(ctx, "DELETE FROM drafts_spare") // This zeroes the table's first page, which never becomes free.
}

// emptyWAL moves the write-ahead log into the database file, and cuts it to nothing. It returns
// errLongRead if a reader still needs it.
func (r scrub) emptyWAL(ctx context.Context) error {
	// Passive checkpoints do most of the work while commits go on. They also find out whether a
	// reader holds on to an old state, since they cannot get past that.
	first, err := r.checkpoint(ctx, "PASSIVE")
	if err != nil {
		return err
	}
	pause(ctx, 20*time.Millisecond)
	second, err := r.checkpoint(ctx, "PASSIVE")
	if err != nil {
		return err
	}
	if second.moved < min(first.frames, second.frames) {
		return errLongRead
	}

	// The last step shuts out commits, so it waits for readers only this many milliseconds.
	if _, err := r.conn.ExecContext(ctx, "PRAGMA busy_timeout = 100"); err != nil {
		return err
	}
	r.writer.mu.Lock()
	defer r.writer.mu.Unlock()
	last, err := r.checkpoint(ctx, "TRUNCATE")
	if err == nil && last.busy {
		return errLongRead
	}
	return err
}

// A walState is the result of one of SQLite's checkpoints.
type walState struct {
	busy          bool
	frames, moved int // how many the write-ahead log has, and how many of those the database file has too
}

func (r scrub) checkpoint(ctx context.Context, mode string) (state walState, err error) {
	err = r.conn.QueryRowContext(ctx, "PRAGMA wal_checkpoint("+mode+")").Scan(&state.busy, &state.frames, &state.moved)
	return state, err
}
