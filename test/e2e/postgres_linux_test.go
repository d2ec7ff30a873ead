package e2e_test

import (
	"bytes"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// A postgres is a private PostgreSQL server. It listens only on a socket in its own directory.
type postgres struct {
	t        *testing.T
	programs string
	dir      string
}

// startPostgres starts a server, which the test's end stops and removes.
func startPostgres(t *testing.T) *postgres {
	t.Helper()
	servers := fixture.Must(filepath.Glob("/usr/lib/postgresql/*/bin/postgres"))
	if len(servers) == 0 {
		fixture.Skip(t, "PostgreSQL is not in /usr/lib/postgresql (on Debian, the package postgresql)")
	}
	// Another user could not enter a directory from t.TempDir, and its path may be too long for a socket.
	p := &postgres{t: t, programs: filepath.Dir(servers[len(servers)-1]), dir: fixture.Must(os.MkdirTemp("", "pinlog-pg-"))}
	t.Cleanup(func() { fixture.OK(t, os.RemoveAll(p.dir)) })
	owner := p.chooseOwner()

	initdb := p.command("initdb", "--pgdata=data", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
	initdb.SysProcAttr = owner
	finish(t, 0, initdb)

	cmd := p.command("postgres", "-D", "data", "-k", p.dir, "-c", "listen_addresses=", "-c", "fsync=off")
	cmd.SysProcAttr = owner
	server := fixture.Must(logtest.Spawn(cmd))
	t.Cleanup(func() { _ = server.Stop(syscall.SIGINT) }) // a kill would leave its shared memory behind
	fixture.OK(t, server.Await(func() error { return p.command("pg_isready").Run() }))
	return p
}

// chooseOwner returns whom the server runs as, and gives them its directory. PostgreSQL refuses to run as root.
func (p *postgres) chooseOwner() *syscall.SysProcAttr {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody := fixture.Must(user.Lookup("nobody"))
	uid, gid := fixture.Must(strconv.ParseUint(nobody.Uid, 10, 32)), fixture.Must(strconv.ParseUint(nobody.Gid, 10, 32))
	fixture.OK(p.t, os.Chown(p.dir, int(uid), int(gid)))
	return &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
}

func (p *postgres) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(p.programs, name), args...)
	cmd.Dir = p.dir
	cmd.Env = []string{"HOME=" + p.dir, "PGHOST=" + p.dir, "PGUSER=postgres", "PGCLIENTENCODING=UTF8"}
	return cmd
}

// exec runs statements that must succeed.
func (p *postgres) exec(statements string) {
	p.t.Helper()
	cmd := p.command("psql", "-v", "ON_ERROR_STOP=on")
	cmd.Stdin = bytes.NewBufferString(statements)
	finish(p.t, 0, cmd)
}
