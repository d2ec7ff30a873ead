package witness

import (
	"context"
	"errors"
	"time"

	"example.com/pinlog/internal/core/policy"
)

// maxConflicts is how many are kept for each log, of proven ones and of others.
const maxConflicts = 32

// A Conflict is a checkpoint that a log signed and the witness refused.
type Conflict struct {
	Origin string    `json:"origin"`
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"`
	// Proven says that the log is at fault, whoever sent the request. If it is
	// false, the checkpoint may be a sound one that came with a bad proof.
	Proven     bool   `json:"proven"`
	Pin        string `json:"pin,omitempty"` // what the witness held at the time
	Checkpoint string `json:"checkpoint"`
}

// keep stores a conflict within the bound. Anyone can bring about an unproven one,
// so those displace only each other, oldest first. Of proven ones the first are kept.
func (s *store) keep(ctx context.Context, c *policy.Checkpoint, held pin, proven bool, reason string) error {
	ctx = context.WithoutCancel(ctx)
	if _, err := s.db.ExecContext(ctx,
		"INSERT OR IGNORE INTO conflicts (origin, size, root, proven, time, reason, pin, note) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		c.Origin, c.Size, c.Root[:], proven, time.Now().Unix(), reason, append([]byte{}, held.note...), c.Plain()); err != nil {
		return err
	}
	_, err := s.db.ExecContext(ctx, `DELETE FROM conflicts WHERE id IN (
		SELECT id FROM conflicts WHERE origin = ? AND proven = ? ORDER BY IIF(proven, id, -id) LIMIT -1 OFFSET ?)`,
		c.Origin, proven, maxConflicts)
	return err
}

// Conflicts returns the conflicts that the witness in dir has kept, oldest first. The witness may be running.
func Conflicts(ctx context.Context, dir string) (list []Conflict, err error) {
	s, _, err := openStore(ctx, dir)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.db.Close()) }()
	rows, err := s.db.QueryContext(ctx, "SELECT origin, time, reason, proven, pin, note FROM conflicts ORDER BY id")
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var c Conflict
		var at int64
		if err := rows.Scan(&c.Origin, &at, &c.Reason, &c.Proven, &c.Pin, &c.Checkpoint); err != nil {
			return nil, err
		}
		c.Time = time.Unix(at, 0).UTC()
		list = append(list, c)
	}
	return list, rows.Err()
}
