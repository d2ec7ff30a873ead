package logtest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
)

// A Stack is the largest set-up as real processes: MariaDB, Trillian, an auditing
// witness, and two replicas behind a load balancer.
type Stack struct {
	URL      string // of the load balancer
	DB       *MariaDB
	Trillian *Trillian // nil in the set-up OnMySQL
	Witness  *Process
	Replicas [2]*Process

	bin, dir, dsn string
	addresses     [2]string
	balancer      *httptest.Server
}

// StartStack runs the commands in bin, and returns once both replicas are ready. After an error nothing is left.
func (on Setup) StartStack(bin string) (*Stack, error) {
	dir, err := os.MkdirTemp("", "pinlog-stack-")
	if err != nil {
		return nil, err
	}
	s := &Stack{bin: bin, dir: dir}
	if err := s.start(on); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Stack) start(on Setup) (err error) {
	if s.DB, err = StartMariaDB(); err != nil {
		return err
	}
	if _, s.dsn, err = s.DB.NewDatabase(); err != nil {
		return err
	}
	if on == WithTrillian {
		if s.Trillian, err = StartTrillian(s.DB); err != nil {
			return err
		}
	}
	s.addresses = [2]string{FreeAddress(), FreeAddress()}
	s.balancer = httptest.NewServer(balance(s.addresses[:]))
	s.URL = s.balancer.URL

	witness := FreeAddress()
	vkey, err := s.Run("pinlog-witness", "init", "--name", "example.com/witness")
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(s.dir, "witnesses"), fmt.Appendf(nil, "witness w1 %s http://%s\nquorum w1\n", vkey, witness), 0o644); err != nil {
		return err
	}
	if _, err := s.Run("pinlog", "init", "--data", "replica0", "--db", s.dsn, "--url", s.URL, "--witnesses", "witnesses"); err != nil {
		return err
	}
	if err := os.CopyFS(filepath.Join(s.dir, "replica1"), os.DirFS(s.Path(""))); err != nil {
		return err
	}
	if s.Witness, err = Spawn(s.Command("pinlog-witness", "serve", "--listen", witness, "--logs", s.Path("policy"), "--audit")); err != nil {
		return err
	}
	if err := awaitOK(s.Witness, "http://"+witness+"/healthz"); err != nil {
		return err
	}
	return errors.Join(s.RestartReplica(0), s.RestartReplica(1))
}

// balance sends each request to the next replica that takes a connection.
func balance(addresses []string) http.Handler {
	var turn atomic.Int64
	return &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", addresses[0] },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
		Transport: &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, network, _ string) (conn net.Conn, err error) {
			first := int(turn.Add(1))
			for i := range addresses {
				if conn, err = new(net.Dialer).DialContext(ctx, network, addresses[(first+i)%len(addresses)]); err == nil {
					break
				}
			}
			return conn, err
		}},
	}
}

// RestartReplica kills a replica if it runs, starts it, and waits until it is ready.
func (s *Stack) RestartReplica(i int) (err error) {
	if s.Replicas[i] != nil {
		s.Replicas[i].Kill()
	}
	args := []string{"serve", "--data", fmt.Sprint("replica", i), "--db", s.dsn, "--listen", s.addresses[i]}
	if s.Trillian != nil {
		args = append(args, "--trillian", s.Trillian.Address)
	}
	if s.Replicas[i], err = Spawn(s.Command("pinlog", args...)); err != nil {
		return err
	}
	s.Replicas[i].URL = "http://" + s.addresses[i]
	return awaitOK(s.Replicas[i], s.Replicas[i].URL+"/readyz")
}

func awaitOK(p *Process, url string) error {
	return p.Await(func() error {
		if a := Do(context.Background(), http.MethodGet, url, "", nil); a.Status != http.StatusOK {
			return fmt.Errorf("%s: %d %s", url, a.Status, a.Detail)
		}
		return nil
	})
}

// Path returns the path of a file in the first replica's data directory.
func (s *Stack) Path(name string) string { return filepath.Join(s.dir, "replica0", name) }

// Command returns one of the commands, to run in the stack's directory. It keeps
// its pins there, and does not see the user's PINLOG_* variables, which could point it at a real log.
func (s *Stack) Command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.bin, name), args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PINLOG_") })
	cmd.Dir = s.dir
	cmd.Env = append(cmd.Env, "HOME="+s.dir, "XDG_STATE_HOME="+s.dir)
	return cmd
}

// Run runs a Command to its end, and returns what it printed.
func (s *Stack) Run(name string, args ...string) (string, error) {
	out, err := s.Command(name, args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", name, args[0], err, out)
	}
	return strings.TrimSpace(string(out)), err
}

// Close kills every process and removes every file.
func (s *Stack) Close() (err error) {
	for _, p := range append(s.Replicas[:], s.Witness) {
		if p != nil {
			p.Kill()
		}
	}
	if s.balancer != nil {
		s.balancer.Close()
	}
	if s.Trillian != nil {
		s.Trillian.Close()
	}
	if s.DB != nil {
		err = s.DB.Close()
	}
	return errors.Join(err, os.RemoveAll(s.dir))
}
