package logtest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"example.com/pinlog/test/fixture"
)

// buildTrillian builds Trillian's own server and signer from the version that
// test/tools pins, and returns their directory and Trillian's SQL schema.
var buildTrillian = sync.OnceValues(func() (built struct{ bin, schema string }, _ error) {
	tools := func(args ...string) (string, error) {
		cmd := exec.Command("go", args...)
		cmd.Dir = filepath.Join(fixture.Root(), "test", "tools")
		cmd.Stderr = os.Stderr
		out, err := cmd.Output()
		return strings.TrimSpace(string(out)), err
	}
	const module = "github.com/google/trillian"
	built.bin = filepath.Join(fixture.Root(), "bin", "tools")
	// The tags leave out the other storage systems, and most of the build.
	if _, err := tools("build", "-tags", "mysql,etcd", "-o", built.bin+string(filepath.Separator),
		module+"/cmd/trillian_log_server", module+"/cmd/trillian_log_signer"); err != nil {
		return built, fmt.Errorf("building Trillian: %w", err)
	}
	dir, err := tools("list", "-m", "-f", "{{.Dir}}", module)
	if err != nil {
		return built, err
	}
	schema, err := os.ReadFile(filepath.Join(dir, "storage", "mysql", "schema", "storage.sql"))
	built.schema = string(schema)
	return built, err
})

// A Trillian is a log server and its signer, on loopback.
type Trillian struct {
	Address        string
	Database       string
	Server, Signer *Process

	bin, dsn string
}

// StartTrillian starts both in a new database. Flags go to the signer.
func StartTrillian(db *MariaDB, signerFlags ...string) (*Trillian, error) {
	built, err := buildTrillian()
	if err != nil {
		return nil, err
	}
	t := &Trillian{Address: FreeAddress(), bin: built.bin}
	if t.Database, t.dsn, err = db.NewDatabase(); err != nil {
		return nil, err
	}
	var statements []string
	for line := range strings.Lines(built.schema) {
		if !strings.HasPrefix(line, "#") {
			statements = append(statements, line)
		}
	}
	if err = db.Exec(t.Database, strings.TrimSpace(strings.Join(statements, ""))); err == nil {
		err = t.RestartServer()
	}
	if err == nil {
		err = t.RestartSigner(signerFlags...)
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// RestartServer kills the log server if it runs, and starts it.
func (t *Trillian) RestartServer(flags ...string) error {
	return t.restart(&t.Server, "trillian_log_server", t.Address, flags)
}

// RestartSigner kills the signer if it runs, and starts it.
func (t *Trillian) RestartSigner(flags ...string) error {
	return t.restart(&t.Signer, "trillian_log_signer", FreeAddress(), append([]string{"--force_master", "--sequencer_interval=10ms"}, flags...))
}

func (t *Trillian) restart(p **Process, name, address string, flags []string) (err error) {
	if *p != nil {
		(*p).Kill()
	}
	if *p, err = Spawn(exec.Command(filepath.Join(t.bin, name), append([]string{
		"--storage_system=mysql", "--mysql_uri=" + t.dsn + "?interpolateParams=true", "--mysql_max_conns=32", "--mysql_max_idle_conns=32",
		"--quota_system=noop", "--rpc_endpoint=" + address, "--http_endpoint=",
	}, flags...)...)); err != nil {
		return err
	}
	return (*p).Await(func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

// Close kills both.
func (t *Trillian) Close() {
	for _, p := range []*Process{t.Server, t.Signer} {
		if p != nil {
			p.Kill()
		}
	}
}
