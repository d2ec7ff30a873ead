package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
)

// InnoDB rebuilds a table while reads and writes go on. But at the start and at the end it needs the
// table to itself, and while it waits for that, everyone who comes later waits behind it. A transaction
// that has read the table, such as a dump's, keeps it waiting until that transaction ends.

const (
	// queuePoll is how often a rebuild looks whether others are waiting behind it.
	queuePoll = 25 * time.Millisecond
	// queueLimit is how long it lets them wait before it gives up its place.
	queueLimit = 100 * time.Millisecond
)

// errNumberNoPrivilege is the server's answer to an account that lacks the privilege PROCESS.
const errNumberNoPrivilege = 1227

// takeTurn makes this the only scrub of the database, for as long as its connection lasts.
func (r scrub) takeTurn(ctx context.Context) error {
	var taken sql.NullBool
	err := r.conn.QueryRowContext(ctx, "SELECT GET_LOCK(LEFT(CONCAT('pinlog scrub ', DATABASE()), 64), 0)").Scan(&taken)
	if err == nil && !taken.Bool {
		return errOtherScrub
	}
	return err
}

// rewriteMySQL has InnoDB write the tables that held erased content into new files.
func (r scrub) rewriteMySQL(ctx context.Context, debts []debt) error {
	tables := []string{"content", "drafts"}
	if slices.ContainsFunc(debts, func(d debt) bool { return d.hasPieces }) {
		tables = append(tables, "blob_pieces")
	}
	// This is the limit for those whom the rebuild cannot see waiting, since they use another account.
	if _, err := r.conn.ExecContext(ctx, "SET lock_wait_timeout = 1"); err != nil {
		return err
	}
	for _, table := range tables {
		if err := r.rebuildEverywhere(ctx, table); err != nil {
			return err
		}
	}
	return nil
}

// rebuildEverywhere rebuilds a table on the primary and, through the binary log, on its standbys.
//
// A standby repeats even an attempt that has failed on the primary, and falls behind while it does.
// So after such a failure, attempts stay out of the binary log until one has shown that the way is free.
func (r scrub) rebuildEverywhere(ctx context.Context, table string) error {
	blocked := false
	return r.persist(ctx, func(ctx context.Context) error {
		if err := r.checkNoSnapshot(ctx); err != nil {
			return err
		}
		if blocked {
			if err := r.tryRebuild(ctx, "OPTIMIZE NO_WRITE_TO_BINLOG TABLE "+table); err != nil {
				return err
			}
		}
		blocked = true
		return r.tryRebuild(ctx, "OPTIMIZE TABLE "+table)
	})
}

// tryRebuild runs a statement that rebuilds a table. It returns errLongRead if that has given way.
func (r scrub) tryRebuild(ctx context.Context, statement string) error {
	var id uint64
	if err := r.conn.QueryRowContext(ctx, "SELECT CONNECTION_ID()").Scan(&id); err != nil {
		return err
	}
	lookout, err := r.upkeep.Conn(ctx)
	if err != nil {
		return err
	}
	defer lookout.Close() //nolint:errcheck // it has written nothing
	result := make(chan error, 1)
	go func() { result <- r.optimize(ctx, statement) }()

	for free := time.Now(); ; {
		select {
		case err := <-result:
			return err
		case <-time.After(queuePoll):
		}
		blocks, err := blocksOthers(ctx, lookout, id)
		if err != nil {
			return <-result // The server's own time-out still holds.
		}
		if !blocks {
			free = time.Now()
		}
		if time.Since(free) >= queueLimit {
			_, _ = lookout.ExecContext(ctx, fmt.Sprint("KILL QUERY ", id)) // If this fails, that time-out does the same.
			if <-result != nil {
				return errLongRead
			}
			return nil
		}
	}
}

// checkNoSnapshot returns errLongRead if a transaction in the database may be a dump's. That is one that
// only reads, or that has been open for seconds. A rebuild would make it fail at a table that it has yet
// to read. Only an account with the privilege PROCESS can see such a transaction.
func (r scrub) checkNoSnapshot(ctx context.Context) error {
	var open int
	err := r.conn.QueryRowContext(ctx, `SELECT COUNT(*) FROM information_schema.innodb_trx t
		JOIN information_schema.processlist p ON p.id = t.trx_mysql_thread_id
		WHERE p.db = DATABASE() AND (t.trx_autocommit_non_locking = 0 AND t.trx_lock_structs = 0
			OR t.trx_started < CONVERT_TZ(NOW(), @@time_zone, 'SYSTEM') - INTERVAL 2 SECOND)`).Scan(&open)
	if refusal, ok := errors.AsType[*mysql.MySQLError](err); ok && refusal.Number == errNumberNoPrivilege {
		return nil
	}
	if err == nil && open > 0 {
		return errLongRead
	}
	return err
}

// blocksOthers reports whether a connection waits for a table, and so does another in the same database.
func blocksOthers(ctx context.Context, lookout *sql.Conn, id uint64) (bool, error) {
	var own, all int
	err := lookout.QueryRowContext(ctx, `SELECT COALESCE(SUM(id = ?), 0), COUNT(*) FROM information_schema.processlist
		WHERE db = DATABASE() AND state = 'Waiting for table metadata lock'`, id).Scan(&own, &all)
	return own > 0 && all > own, err
}

// optimize rebuilds a table. The server reports a failure as a row, not as an error.
func (r scrub) optimize(ctx context.Context, statement string) error {
	rows, err := r.conn.QueryContext(ctx, statement)
	if err != nil {
		return err
	}
	var failures []string
	done := false
	if err := scanAll(rows, func(rows *sql.Rows) error {
		var name, operation, level, message string
		err := rows.Scan(&name, &operation, &level, &message)
		if strings.EqualFold(level, "error") {
			failures = append(failures, message)
		}
		done = level == "status" && message == "OK"
		return err
	}); err != nil {
		return err
	}
	failure := strings.Join(failures, "; ")
	if strings.Contains(failure, "Lock wait timeout") || strings.Contains(failure, "Deadlock") {
		return errLongRead
	}
	if failure != "" || !done {
		return fmt.Errorf("%s has failed: %s", statement, cmp.Or(failure, "the server gave no reason"))
	}
	return nil
}
