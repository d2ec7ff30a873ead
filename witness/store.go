package witness

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/pressly/goose/v3"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/sqldb"
	"example.com/pinlog/schema"
)

var tables = sqldb.Schema{Dir: "witness", Dialect: goose.DialectSQLite3}

// A store is the witness's SQLite file. Every write is on disk before it returns, and several processes may
// share it.
type store struct{ db *sql.DB }

// createStore makes the file for a new key, and fails if there is one.
func createStore(ctx context.Context, dir, vkey string) error {
	path := filepath.Join(dir, storeFile)
	if err := sqldb.CreateSQLite(ctx, path); err != nil {
		return err
	}
	db, err := sqldb.OpenSQLite(path)
	if err != nil {
		return err
	}
	if err = tables.Migrate(ctx, db); err == nil {
		_, err = db.ExecContext(ctx, "INSERT INTO identity (id, vkey) VALUES (1, ?)", vkey)
	}
	return errors.Join(err, db.Close())
}

// openStore opens and upgrades a store, and returns the verifier key whose pins it holds. It never makes one.
func openStore(ctx context.Context, dir string) (_ *store, vkey string, err error) {
	path := filepath.Join(dir, storeFile)
	lost := fmt.Errorf("%s is missing or empty, and with it the pins. A key that has forgotten its pins could cosign a fork: "+
		"put the file back as it last was, or make a new witness with a new key", path)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, "", lost
	}
	db, err := sqldb.OpenSQLite(path)
	if err != nil {
		return nil, "", err
	}
	db.SetMaxOpenConns(1) // requests wait in line here, not in SQLite's busy loop
	if err = tables.Upgrade(ctx, db); err == nil {
		err = db.QueryRowContext(ctx, "SELECT vkey FROM identity").Scan(&vkey)
	}
	if errors.Is(err, sqldb.ErrEmpty) || errors.Is(err, sql.ErrNoRows) {
		return nil, "", errors.Join(lost, db.Close())
	} else if err != nil {
		return nil, "", errors.Join(fmt.Errorf("%s: %w", path, err), db.Close())
	}
	return &store{db}, vkey, nil
}

// A pin is the latest checkpoint cosigned for a log. Before the first, it is the empty tree, with no note.
type pin struct {
	size uint64
	root schema.Hash
	note []byte
}

// logID returns the name by which C2SP tlog-witness and the store know a log.
func logID(origin string) []byte {
	id := sha256.Sum256([]byte(origin))
	return id[:]
}

func (s *store) pin(ctx context.Context, log []byte) (pin, error) {
	return scanPin(s.db.QueryRowContext(ctx, selectPin, log))
}

const selectPin = "SELECT size, root, note FROM pins WHERE log = ?"

func scanPin(row *sql.Row) (pin, error) {
	p := pin{root: tiles.EmptyRoot}
	var root []byte
	if err := row.Scan(&p.size, &root, &p.note); err != nil && !errors.Is(err, sql.ErrNoRows) {
		return p, err
	}
	copy(p.root[:], root)
	return p, nil
}

// errMustAudit refuses a cosignature without an audit by a key that has made one with.
var errMustAudit = errors.New("this witness's key has cosigned after an audit, and verifiers may rely on that, so it never cosigns without one")

// audits reports whether the key has ever cosigned after an audit.
func (s *store) audits(ctx context.Context) (audits bool, err error) {
	err = s.db.QueryRowContext(ctx, selectAudits).Scan(&audits)
	return audits, err
}

const selectAudits = "SELECT audits FROM identity"

// keepAuditing notes the key's first cosignature after an audit, and from then on refuses any other.
func keepAuditing(ctx context.Context, tx *sql.Tx, audited bool) error {
	var audits bool
	if err := tx.QueryRowContext(ctx, selectAudits).Scan(&audits); err != nil || audits == audited {
		return err
	}
	if audits {
		return errMustAudit
	}
	_, err := tx.ExecContext(ctx, "UPDATE identity SET audits = 1")
	return err
}

// advance makes c the log's pin, with its cosigned note, unless check returns an error for the
// present pin. The write lock is held throughout, against other processes
// too, and the new pin is on disk when advance returns. audited says that c has passed an audit.
func (s *store) advance(ctx context.Context, c *policy.Checkpoint, note []byte, audited bool, check func(pin) error) error {
	ctx = context.WithoutCancel(ctx)
	tx, err := s.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // after a commit it has nothing to do
	if err := keepAuditing(ctx, tx, audited); err != nil {
		return err
	}
	old, err := scanPin(tx.QueryRowContext(ctx, selectPin, logID(c.Origin)))
	if err != nil {
		return err
	}
	if err := check(old); err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, `INSERT INTO pins (log, size, root, note) VALUES (?, ?, ?, ?)
		ON CONFLICT (log) DO UPDATE SET size = excluded.size, root = excluded.root, note = excluded.note`,
		logID(c.Origin), c.Size, c.Root[:], note); err != nil {
		return err
	}
	// If it was refused before, that was for a bad proof, and it is no conflict.
	if _, err := tx.ExecContext(ctx, "DELETE FROM conflicts WHERE origin = ? AND size = ? AND root = ? AND NOT proven",
		c.Origin, c.Size, c.Root[:]); err != nil {
		return err
	}
	return tx.Commit()
}
