// Package sqldb opens and migrates the databases of logs and witnesses.
package sqldb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // registers the driver

	"example.com/pinlog/schema/migrations"
)

// ErrEmpty marks a database that no migration has touched.
var ErrEmpty = errors.New("is empty")

// CreateSQLite makes an empty database that only its owner can read. It refuses to replace a file.
func CreateSQLite(ctx context.Context, path string) error {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	db, err := OpenSQLite(path)
	if err != nil {
		return err
	}
	// A dozen leaves fill a page of this size with little waste. Both settings stay with the file.
	_, err = db.ExecContext(ctx, "PRAGMA page_size = 8192; PRAGMA journal_mode = WAL")
	return errors.Join(err, db.Close())
}

// OpenSQLite opens a database that must exist. A transaction takes the write
// lock when it begins, and is on disk when it has committed.
func OpenSQLite(path string, pragmas ...string) (*sql.DB, error) {
	abs, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	// fullfsync is for macOS, whose plain fsync stops at the drive's cache.
	query := url.Values{
		"mode": {"rw"}, "_txlock": {"immediate"},
		"_pragma": append([]string{"busy_timeout(10000)", "synchronous(FULL)", "fullfsync(ON)"}, pragmas...),
	}
	location := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(abs), "/"), RawQuery: query.Encode()}
	return sql.Open("sqlite", location.String())
}

// A Schema is one directory of package migrations.
type Schema struct {
	Dir     string
	Dialect goose.Dialect
}

// Check returns ErrEmpty for a database without the schema, and an error for one
// that a newer pinlog has migrated. It writes nothing.
func (s Schema) Check(ctx context.Context, db *sql.DB) (current bool, err error) {
	catalog := "SELECT COUNT(*) FROM sqlite_master WHERE name = ?"
	if s.Dialect == goose.DialectMySQL {
		catalog = "SELECT COUNT(*) FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?"
	}
	var tables, version int64
	if err := db.QueryRowContext(ctx, catalog, goose.DefaultTablename).Scan(&tables); err != nil {
		return false, err
	}
	if tables > 0 {
		if err := db.QueryRowContext(ctx, "SELECT COALESCE(MAX(version_id), 0) FROM "+goose.DefaultTablename).Scan(&version); err != nil {
			return false, err
		}
	}
	provider, err := s.provider(db)
	if err != nil {
		return false, err
	}
	sources := provider.ListSources()
	switch known := sources[len(sources)-1].Version; {
	case version == 0:
		return false, ErrEmpty
	case version > known:
		return false, fmt.Errorf("has format %d, and this pinlog knows only up to %d; use a newer pinlog", version, known)
	default:
		return version == known, nil
	}
}

// Migrate brings a database up to date.
func (s Schema) Migrate(ctx context.Context, db *sql.DB) error {
	provider, err := s.provider(db)
	if err == nil {
		_, err = provider.Up(ctx)
	}
	return err
}

// Upgrade is Check and, if needed, Migrate.
func (s Schema) Upgrade(ctx context.Context, db *sql.DB) error {
	if current, err := s.Check(ctx, db); err != nil || current {
		return err
	}
	return s.Migrate(ctx, db)
}

func (s Schema) provider(db *sql.DB) (*goose.Provider, error) {
	files, err := fs.Sub(migrations.Files, s.Dir)
	if err != nil {
		return nil, err
	}
	return goose.NewProvider(s.Dialect, db, files, goose.WithDisableGlobalRegistry(true))
}
