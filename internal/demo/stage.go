package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"example.com/pinlog/internal/remote"
	"example.com/pinlog/personality"
	"example.com/pinlog/witness"
)

// A stage is the demo's log and witness, each on a loopback port.
type stage struct {
	url, token string
	policy     []byte

	dir     string
	config  personality.Config
	log     atomic.Pointer[personality.Log]
	witness *witness.Witness
	servers []*http.Server
}

// newStage starts a log and its witness in a temporary directory, which close removes.
func newStage(ctx context.Context) (*stage, error) {
	dir, err := os.MkdirTemp("", "pinlog-demo-")
	if err != nil {
		return nil, err
	}
	s := &stage{dir: dir, config: personality.Config{Dir: filepath.Join(dir, "log"), Logger: slog.New(slog.DiscardHandler)}}
	if err := s.build(ctx); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *stage) build(ctx context.Context) error {
	witnessDir := filepath.Join(s.dir, "witness")
	vkey, err := witness.Init(ctx, witnessDir, "demo-witness", witness.Ed25519)
	if err != nil {
		return err
	}
	if _, err := personality.Init(ctx, s.config); err != nil {
		return err
	}
	logs, err := os.ReadFile(filepath.Join(s.config.Dir, "policy"))
	if err != nil {
		return err
	}
	if s.witness, err = witness.Open(ctx, witness.Config{Dir: witnessDir, Logs: logs, Logger: s.config.Logger}); err != nil {
		return err
	}
	witnessURL, err := s.serve(ctx, s.witness)
	if err != nil {
		return err
	}
	s.config.Witnesses = fmt.Appendf(nil, "witness w1 %s %s\nquorum w1\n", vkey, witnessURL)
	if err := s.open(ctx); err != nil {
		return err
	}
	// The log is replaced at each restart, and keeps its address.
	currentLog := func(w http.ResponseWriter, r *http.Request) { s.log.Load().ServeHTTP(w, r) }
	if s.url, err = s.serve(ctx, http.HandlerFunc(currentLog)); err != nil {
		return err
	}
	if s.policy, err = os.ReadFile(filepath.Join(s.config.Dir, "policy")); err != nil {
		return err
	}
	token, err := os.ReadFile(filepath.Join(s.config.Dir, "write.token"))
	s.token = strings.TrimSpace(string(token))
	return err
}

// serve answers with a handler on a free loopback port, until the stage is closed.
func (s *stage) serve(ctx context.Context, handler http.Handler) (url string, err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	s.servers = append(s.servers, server)
	go server.Serve(listener) //nolint:errcheck // if it stops, the demo's next request fails
	return "http://" + listener.Addr().String(), nil
}

func (s *stage) open(ctx context.Context) error {
	log, err := personality.Open(ctx, s.config)
	if err == nil {
		s.log.Store(log)
	}
	return err
}

// whileStopped changes the log's directory between a stop and a start.
func (s *stage) whileStopped(ctx context.Context, change func(dir, backup string) error) error {
	if err := s.log.Load().Close(); err != nil {
		return err
	}
	if err := change(s.config.Dir, filepath.Join(s.dir, "backup")); err != nil {
		return err
	}
	return s.open(ctx)
}

func (s *stage) backUp(ctx context.Context) error {
	return s.whileStopped(ctx, func(dir, backup string) error { return os.CopyFS(backup, os.DirFS(dir)) })
}

func (s *stage) restore(ctx context.Context) error {
	return s.whileStopped(ctx, func(dir, backup string) error { return errors.Join(os.RemoveAll(dir), os.Rename(backup, dir)) })
}

func (s *stage) close() (err error) {
	if log := s.log.Load(); log != nil {
		err = log.Close()
	}
	for _, server := range s.servers {
		err = errors.Join(err, server.Close())
	}
	if s.witness != nil {
		err = errors.Join(err, s.witness.Close())
	}
	return errors.Join(err, os.RemoveAll(s.dir))
}

// awaitRefusal waits until a restored log has heard from its witness, and returns why the log is then not ready.
func awaitRefusal(ctx context.Context, url string) (string, error) {
	log, err := remote.OpenURL(url, nil)
	if err != nil {
		return "", err
	}
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		alarmed, err := witnessAlarm(ctx, log)
		if err != nil {
			return "", err
		}
		_, err = log.WithoutRetries().Get(ctx, "readyz", 1<<10)
		refusal, ok := errors.AsType[*remote.StatusError](err)
		if !ok {
			return "", errors.Join(errors.New("the restored log did not refuse"), err)
		}
		if alarmed {
			return refusal.Detail, nil
		}
	}
	return "", errors.New("the restored log never heard from its witness")
}

// witnessAlarm reports whether the log's status says that its one witness contradicts it.
func witnessAlarm(ctx context.Context, log *remote.Server) (bool, error) {
	data, err := log.Get(ctx, "v1/status", 1<<16)
	if err != nil {
		return false, err
	}
	var status struct {
		Witnesses []struct{ Alarm bool }
	}
	if err := json.Unmarshal(data, &status); err != nil {
		return false, fmt.Errorf("the log's status: %w", err)
	}
	return len(status.Witnesses) == 1 && status.Witnesses[0].Alarm, nil
}
