package logtest

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
)

// A Pair is two real MariaDB servers, of which the standby replicates the primary.
type Pair struct {
	Primary, Standby *MariaDB

	t testing.TB
}

// NewPair starts a primary and its standby, which the test's end removes.
func NewPair(t testing.TB) *Pair {
	t.Helper()
	fixture.Slow(t)
	start := func(id int) *MariaDB {
		m, err := StartMariaDB(fmt.Sprint("--server-id=", id), "--log-bin=binlog", "--log-slave-updates", "--sync-binlog=1",
			"--relay-log=relay", "--log-bin-trust-function-creators=1")
		NeedMariaDB(t, err)
		t.Cleanup(func() { fixture.OK(t, m.Close()) })
		fixture.OK(t, m.Exec("", "RESET MASTER")) // Each has made its own account, which the other must not copy.
		return m
	}
	p := &Pair{Primary: start(1), Standby: start(2), t: t}
	fixture.OK(t, p.Primary.Exec("", fmt.Sprintf("CREATE USER owner@'127.0.0.1' IDENTIFIED BY '%s';"+
		"GRANT SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER, INDEX, TRIGGER ON *.* TO owner@'127.0.0.1'", Password)))
	p.Replicate()
	return p
}

// NewDatabase creates an empty database behind a name that leads to the primary. The DSN's account has
// the owner's rights in the manual, so a read-only server refuses its writes.
func (p *Pair) NewDatabase() (*Name, string) {
	p.t.Helper()
	database := fmt.Sprintf("pair%d", p.Primary.databases.Add(1)+p.Standby.databases.Load())
	fixture.OK(p.t, p.Primary.Exec("", "CREATE DATABASE "+database))
	name := NewName(p.t, p.Primary.Address)
	return name, fmt.Sprintf("owner:%s@tcp(%s)/%s", Password, name.Address, database)
}

// Privileged returns a DSN of NewDatabase with an account that can write even to a read-only server.
func Privileged(dsn string) string { return strings.Replace(dsn, "owner:", "pinlog:", 1) }

// Replicate makes the standby read-only, and has it follow the primary.
func (p *Pair) Replicate() {
	p.t.Helper()
	host, port, err := net.SplitHostPort(p.Primary.Address)
	fixture.OK(p.t, err)
	fixture.OK(p.t, p.Standby.Exec("", fmt.Sprintf("SET GLOBAL read_only = 1; SET GLOBAL gtid_slave_pos = @@gtid_binlog_pos;"+
		"CHANGE MASTER TO master_host = '%s', master_port = %s, master_user = 'pinlog', master_password = '%s', master_use_gtid = slave_pos;"+
		"START SLAVE", host, port, Password)))
}

// Demote makes the primary read-only.
func (p *Pair) Demote() {
	p.t.Helper()
	fixture.OK(p.t, p.Primary.Exec("", "SET GLOBAL read_only = 1"))
}

// CatchUp waits until the standby has every commit of the primary.
func (p *Pair) CatchUp() {
	p.t.Helper()
	position := fixture.Must(p.Primary.Value("SELECT @@gtid_binlog_pos"))
	if fixture.Must(p.Standby.Value(fmt.Sprintf("SELECT MASTER_GTID_WAIT('%s', %d)", position, int(Patience.Seconds())))) != "0" {
		p.t.Fatalf("the standby has not reached %s:\n%s", position, p.Standby.String())
	}
}

// Promote makes the standby the primary, with the commits that it has. The old primary becomes
// the standby, but follows only after Replicate.
func (p *Pair) Promote() {
	p.t.Helper()
	fixture.OK(p.t, p.Standby.Exec("", "STOP SLAVE; RESET SLAVE ALL; SET GLOBAL read_only = 0"))
	p.Primary, p.Standby = p.Standby, p.Primary
}

// SwitchOver changes the servers' roles without losing a commit, and moves a name to the new primary.
func (p *Pair) SwitchOver(name *Name) {
	p.t.Helper()
	p.Demote()
	p.CatchUp()
	p.Promote()
	name.Move(p.Primary.Address)
}
