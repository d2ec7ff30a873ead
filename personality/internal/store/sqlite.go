package store

import (
	"errors"
	"runtime"

	"github.com/pressly/goose/v3"

	"example.com/pinlog/internal/sqldb"
)

var sqlite = dialect{
	schema:       sqldb.Schema{Dir: "sqlite", Dialect: goose.DialectSQLite3},
	readOnly:     "'0'",
	insertIgnore: "INSERT OR IGNORE",
	upsertHead:   " ON CONFLICT (history) DO UPDATE SET idx = MAX(idx, excluded.idx)",
	upsertTerm:   " ON CONFLICT (term) DO UPDATE SET idx = excluded.idx WHERE excluded.idx < idx",
	upsertTile:   " ON CONFLICT (level, idx) DO UPDATE SET hashes = excluded.hashes",
	blankData:    "zeroblob(length(data))",
	blankExtra:   "zeroblob(length(extra))",
	relax:        "PRAGMA synchronous = NORMAL",
	restore:      "PRAGMA synchronous = FULL",
}

// OpenSQLite opens the embedded store in a file that must exist. Create or Claim comes next.
func OpenSQLite(path string) (*Store, error) {
	writer, err := sqldb.OpenSQLite(path, "cache_size(-16384)", "journal_size_limit(67108864)", "temp_store(MEMORY)", "secure_delete(ON)")
	if err != nil {
		return nil, err
	}
	reader, err := sqldb.OpenSQLite(path, "query_only(ON)")
	if err != nil {
		return nil, errors.Join(err, writer.Close())
	}
	upkeep, err := sqldb.OpenSQLite(path)
	if err != nil {
		return nil, errors.Join(err, writer.Close(), reader.Close())
	}
	upkeep.SetMaxIdleConns(0)
	writer.SetMaxOpenConns(1)
	readers := min(2*runtime.GOMAXPROCS(0), 16)
	reader.SetMaxOpenConns(readers)
	reader.SetMaxIdleConns(readers)
	return &Store{name: path, dialect: sqlite, reader: &pool{db: reader}, writer: &pool{db: writer}, upkeep: upkeep}, nil
}
