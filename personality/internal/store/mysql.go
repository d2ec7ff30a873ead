package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/pressly/goose/v3"

	"example.com/pinlog/internal/sqldb"
)

var mySQL = dialect{
	schema:       sqldb.Schema{Dir: "mysql", Dialect: goose.DialectMySQL},
	shared:       true,
	lockHead:     " FOR UPDATE",
	readOnly:     mySQLReadOnly,
	insertIgnore: "INSERT IGNORE",
	upsertHead:   " ON DUPLICATE KEY UPDATE idx = GREATEST(idx, VALUES(idx))",
	upsertTerm:   " ON DUPLICATE KEY UPDATE idx = LEAST(idx, VALUES(idx))",
	upsertTile:   " ON DUPLICATE KEY UPDATE hashes = VALUES(hashes)",
	blankData:    "''",
	blankExtra:   "''",
}

// connectionLife is how long a connection is used. It bounds how long a store that nobody watches
// stays on a server that the database's name has left.
const connectionLife = 30 * time.Second

var errBadSetting = errors.New("the database's DSN has a setting that the driver does not take")

// OpenMySQL opens a store in the database that a go-sql-driver DSN names. Create
// or Claim comes next. No error quotes the DSN, which may hold a password.
func OpenMySQL(dsn string, trust Trust) (*Store, error) {
	if strings.Contains(dsn, "?strict=") || strings.Contains(dsn, "&strict=") { // on which the driver panics
		return nil, errors.New("the database's DSN has the setting strict, which the driver no longer takes")
	}
	config, err := mysql.ParseDSN(dsn)
	// In a DSN of another shape, the password may have been taken for the network or the name, which errors do quote.
	if err != nil || config.DBName == "" || !slices.Contains([]string{"tcp", "tcp4", "tcp6", "unix"}, config.Net) || strings.Contains(config.DBName, "@") {
		return nil, errors.New("the database must be given as user:password@tcp(host:3306)/name, or with unix(/path/to/socket)")
	}
	if err := trust.apply(config); err != nil {
		return nil, err
	}
	config.RejectReadOnly = true       // so that the next attempt connects anew, and finds the new primary
	config.Logger = &mysql.NopLogger{} // what matters of its lines comes back as errors
	config.Timeout = cmp.Or(config.Timeout, 5*time.Second)
	config.ReadTimeout, config.WriteTimeout = cmp.Or(config.ReadTimeout, time.Minute), cmp.Or(config.WriteTimeout, time.Minute)
	settings := map[string]string{
		"innodb_lock_wait_timeout": "15",
		"wait_timeout":             "30", // so the server ends the transaction of a replica that has vanished
	}
	maps.Copy(settings, config.Params)
	// A read must see every commit, and a value that does not fit must be an error.
	settings["autocommit"], settings["sql_mode"] = "1", "'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'"
	config.Params = settings
	l := newLink(config)
	connections := func(n int) *pool {
		db := sql.OpenDB(connector{link: l, config: config})
		db.SetMaxOpenConns(n)
		db.SetMaxIdleConns(n)
		db.SetConnMaxLifetime(connectionLife)
		db.SetConnMaxIdleTime(20 * time.Second)
		return &pool{db: db}
	}
	patient := config.Clone()
	patient.ReadTimeout = 0
	upkeep := sql.OpenDB(connector{link: l, config: patient})
	upkeep.SetMaxIdleConns(0) // A scrub's lock ends with its connection.
	return &Store{
		name:    fmt.Sprintf("the database %s at %s", config.DBName, config.Addr),
		dialect: mySQL,
		reader:  connections(16),
		writer:  connections(1),
		upkeep:  upkeep,
		link:    l,
	}, nil
}

// Risks returns the server's settings under which it can lose a commit that it has confirmed.
func (s *Store) Risks(ctx context.Context) (risks []string, err error) {
	if !s.Shared() {
		return nil, nil
	}
	var flush, binlog, syncBinlog, doubleWrite string
	if err := s.reader.row(ctx, "SELECT @@innodb_flush_log_at_trx_commit, @@log_bin, @@sync_binlog, @@innodb_doublewrite").
		Scan(&flush, &binlog, &syncBinlog, &doubleWrite); err != nil {
		return nil, err
	}
	if flush == "0" || flush == "2" {
		risks = append(risks, "innodb_flush_log_at_trx_commit="+flush)
	}
	if binlog == "1" && syncBinlog != "1" {
		risks = append(risks, "sync_binlog="+syncBinlog)
	}
	if doubleWrite == "0" || doubleWrite == "OFF" {
		risks = append(risks, "innodb_doublewrite=OFF")
	}
	return risks, nil
}
