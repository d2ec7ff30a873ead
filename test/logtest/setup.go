package logtest

import (
	"errors"
	"os"
	"sync"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
)

// A Setup is one of the three ways to run a log. In the two on MySQL, a log is two
// replicas that take requests in turn.
type Setup string

// The set-ups.
const (
	Embedded     Setup = "embedded"
	OnMySQL      Setup = "mysql"
	WithTrillian Setup = "trillian"
)

// Everywhere runs a test on each set-up, or on those given. Its package's TestMain must call Main.
func Everywhere(t *testing.T, test func(t *testing.T, on Setup), setups ...Setup) {
	if setups == nil {
		setups = []Setup{Embedded, OnMySQL, WithTrillian}
	}
	for _, on := range setups {
		t.Run(string(on), func(t *testing.T) { test(t, on) })
	}
}

// The servers that one package's tests share, started when first needed.
var shared struct {
	sync.Mutex
	db       *MariaDB
	trillian *Trillian
}

// Main runs a package's tests, and then ends the servers that they shared.
func Main(m *testing.M) {
	m.Run()
	if shared.trillian != nil {
		shared.trillian.Close()
	}
	if shared.db != nil {
		fixture.Must(0, shared.db.Close())
	}
}

// NeedMariaDB fails the test on any error but that MariaDB is not installed, on which it skips.
func NeedMariaDB(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, ErrNoMariaDB) {
		fixture.Skip(t, err.Error())
	}
	fixture.OK(t, err)
}

// SharedMariaDB returns the package's server. Tests that kill one start their own.
func SharedMariaDB(t testing.TB) *MariaDB {
	t.Helper()
	fixture.Slow(t)
	shared.Lock()
	defer shared.Unlock()
	if shared.db == nil {
		var err error
		shared.db, err = StartMariaDB()
		NeedMariaDB(t, err)
	}
	return shared.db
}

func sharedTrillian(t testing.TB) *Trillian {
	t.Helper()
	db := SharedMariaDB(t)
	shared.Lock()
	defer shared.Unlock()
	if shared.trillian == nil {
		var err error
		shared.trillian, err = StartTrillian(db)
		fixture.OK(t, err)
	}
	return shared.trillian
}

// New makes a log in this set-up that is not started yet. Servers that c already names are used.
func (on Setup) New(t testing.TB, c personality.Config) *Log {
	t.Helper()
	if on != Embedded && c.DB == "" {
		var err error
		_, c.DB, err = SharedMariaDB(t).NewDatabase()
		fixture.OK(t, err)
	}
	if on == WithTrillian && c.Trillian == "" {
		trillian := sharedTrillian(t)
		c.Trillian = trillian.Address
		// The signer polls every tree that is left, which would slow the later tests.
		t.Cleanup(func() { fixture.OK(t, shared.db.Exec(trillian.Database, "UPDATE Trees SET TreeState = 'FROZEN'")) })
	}
	l := New(t, c)
	if on != Embedded {
		l.twin = t.TempDir()
		fixture.OK(t, os.CopyFS(l.twin, os.DirFS(l.Config.Dir)))
	}
	return l
}

// Alone leaves out the second replica, for a test that must know who does what.
func (l *Log) Alone() *Log {
	l.twin = ""
	return l
}

// Start makes and starts a log in this set-up, and waits until it is ready.
func (on Setup) Start(t testing.TB) *Log {
	t.Helper()
	return on.New(t, personality.Config{}).Restart().AwaitReady()
}
