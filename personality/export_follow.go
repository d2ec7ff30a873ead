package personality

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"sync"

	"github.com/go-sql-driver/mysql"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/store"
)

// awaitStore is openStore for an export. One that follows the log waits for a database that is away.
func (opts ExportOptions) awaitStore(ctx context.Context, c Config) (*datadir.LogKey, *store.Store, error) {
	for {
		key, s, err := openStore(ctx, c)
		if opts.Follow <= 0 || !databaseAway(err) || ctx.Err() != nil {
			return key, s, err
		}
		opts.report(err)
		if !remote.Sleep(ctx, opts.Follow) {
			return nil, nil, err
		}
	}
}

// databaseAway reports whether an error comes from the database or the way to it, and not from
// pinlog's own checks of its settings and of whose store it is.
func databaseAway(err error) bool {
	for _, lost := range []error{driver.ErrBadConn, mysql.ErrInvalidConn, io.EOF, io.ErrUnexpectedEOF, context.DeadlineExceeded} {
		if errors.Is(err, lost) {
			return true
		}
	}
	return errors.As(err, new(*net.OpError)) || errors.As(err, new(*mysql.MySQLError))
}

// follow exports each new checkpoint until ctx ends. It outlives every failure but one that shows
// the directory to be another tree's. A disk can be full for a while, a database can restart, and
// after a crash the store's published checkpoint can be behind the directory's until the next one.
func (opts ExportOptions) follow(ctx context.Context, s *store.Store, own *policy.Policy) error {
	ctx, stop := context.WithCancel(ctx)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer stop()
	watching.Go(func() { s.Watch(ctx) })
	var last *policy.Checkpoint
	for {
		current, err := export(ctx, s, own, opts.Out)
		switch {
		case ctx.Err() != nil:
			return nil // A failure after the caller has stopped it is due to that.
		case errors.Is(err, errOtherExport):
			return err
		case errors.Is(err, errUnpublished):
		case err != nil:
			opts.report(err)
		case last == nil || current.Size > last.Size:
			last = current
			opts.announce(current)
		}
		if !remote.Sleep(ctx, opts.Follow) {
			return nil
		}
	}
}

func (opts ExportOptions) report(cause error) {
	if opts.Trouble != nil {
		opts.Trouble(cause)
	}
}

func (opts ExportOptions) announce(c *policy.Checkpoint) {
	if opts.Exported != nil {
		opts.Exported(c.Size)
	}
}
