package logtest

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	_ "github.com/go-sql-driver/mysql" // registers the driver
)

// Password is that of the user in the DSNs that MariaDB gives. No log line may show it.
const Password = "s3cret-passw0rd"

// ErrNoMariaDB says that the server is not installed.
var ErrNoMariaDB = errors.New("mariadbd is not installed (on Debian, the package mariadb-server)")

// A MariaDB is a private server on loopback, with its default, durable settings.
type MariaDB struct {
	*Process
	Address string

	dir       string
	databases atomic.Int64
}

func findMariaDB(name string) (string, error) {
	for _, path := range []string{name, "/usr/sbin/" + name} {
		if found, err := exec.LookPath(path); err == nil {
			return found, nil
		}
	}
	return "", ErrNoMariaDB
}

// StartMariaDB makes a server in a temporary directory, which Close removes. It passes the options to the server.
func StartMariaDB(options ...string) (*MariaDB, error) {
	install, err := findMariaDB("mariadb-install-db")
	if err != nil {
		return nil, err
	}
	m := &MariaDB{Address: FreeAddress()}
	if m.dir, err = os.MkdirTemp("", "pinlog-db-"); err != nil { // short, for the socket's sake
		return nil, err
	}
	if out, err := exec.Command(install, append(m.options(), "--auth-root-authentication-method=normal", "--skip-test-db")...).CombinedOutput(); err != nil {
		return nil, errors.Join(fmt.Errorf("%w\n%s", err, out), m.Close())
	}
	if err = m.Restart(options...); err == nil {
		err = m.Exec("", fmt.Sprintf("CREATE USER pinlog@'127.0.0.1' IDENTIFIED BY '%s'; GRANT ALL ON *.* TO pinlog@'127.0.0.1'", Password))
	}
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (m *MariaDB) options() []string {
	options := []string{"--no-defaults", "--datadir=" + filepath.Join(m.dir, "data"), "--tmpdir=" + m.dir, "--innodb-log-file-size=64M"}
	if os.Geteuid() == 0 {
		options = append(options, "--user=root")
	}
	return options
}

// Restart kills the server if it runs, and starts it on the same address and data.
func (m *MariaDB) Restart(options ...string) error {
	if m.Process != nil {
		m.Kill()
	}
	server, err := findMariaDB("mariadbd")
	if err != nil {
		return err
	}
	host, port, _ := strings.Cut(m.Address, ":")
	options = append(append(m.options(), "--bind-address="+host, "--port="+port, "--socket="+filepath.Join(m.dir, "socket"),
		"--skip-name-resolve", "--max-connections=500"), options...)
	if m.Process, err = Spawn(exec.Command(server, options...)); err != nil {
		return err
	}
	return m.Await(func() error { return m.Exec("", "SELECT 1") })
}

func (m *MariaDB) open(database string) (*sql.DB, error) {
	return sql.Open("mysql", fmt.Sprintf("root@unix(%s)/%s?multiStatements=true", filepath.Join(m.dir, "socket"), database))
}

// Value returns the one value that a query of the server's root user selects.
func (m *MariaDB) Value(query string) (value string, err error) {
	db, err := m.open("")
	if err != nil {
		return "", err
	}
	err = db.QueryRowContext(context.Background(), query).Scan(&value)
	return value, errors.Join(err, db.Close())
}

// Exec runs statements as the server's root user, in a database or, with "", in none.
func (m *MariaDB) Exec(database, statements string) error {
	db, err := m.open(database)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	_, err = db.ExecContext(ctx, statements)
	return errors.Join(err, db.Close())
}

// NewDatabase creates an empty database, and returns its name and DSN.
func (m *MariaDB) NewDatabase() (name, dsn string, err error) {
	name = fmt.Sprint("db", m.databases.Add(1))
	return name, fmt.Sprintf("pinlog:%s@tcp(%s)/%s", Password, m.Address, name), m.Exec("", "CREATE DATABASE "+name)
}

// Close kills the server and removes its data.
func (m *MariaDB) Close() error {
	if m.Process != nil {
		m.Kill()
	}
	return os.RemoveAll(m.dir)
}
