package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/tools/rig"
	"example.com/pinlog/verifier"
)

// A pinlogSetup says what a log has besides its default settings.
type pinlogSetup struct {
	witnessed   bool
	db          *logtest.MariaDB
	trillian    *logtest.Trillian
	twoReplicas bool
}

// A pinlog is the real command.
type pinlog struct {
	*bench
	dir, token string
	address    string // of the first replica
	flags      []string
	replicas   []*rig.Server
	witness    *rig.Server
	helpers    []process // The processor time of these is the log's too.
}

func (b *bench) startPinlog(ctx context.Context, setup pinlogSetup) (p *pinlog, err error) {
	p = &pinlog{bench: b, address: logtest.FreeAddress()}
	if p.dir, err = b.tempDir(); err != nil {
		return nil, err
	}
	if err := p.start(ctx, setup); err != nil {
		return nil, errors.Join(err, p.stop())
	}
	return p, nil
}

func (p *pinlog) start(ctx context.Context, setup pinlogSetup) error {
	if setup.db != nil {
		_, dsn, err := setup.db.NewDatabase()
		if err != nil {
			return err
		}
		p.flags, p.helpers = append(p.flags, "--db", dsn), append(p.helpers, setup.db)
	}
	if t := setup.trillian; t != nil {
		p.flags, p.helpers = append(p.flags, "--trillian", t.Address), append(p.helpers, t.Server, t.Signer)
	}
	if _, err := p.bin.Run(ctx, "pinlog", slices.Concat([]string{"init", "--data", p.dir, "--url", "http://" + p.address}, p.flags)...); err != nil {
		return err
	}
	token, err := os.ReadFile(filepath.Join(p.dir, "write.token"))
	if err != nil {
		return err
	}
	p.token = strings.TrimSpace(string(token))
	if setup.witnessed {
		if err := p.startWitness(ctx); err != nil {
			return err
		}
	}
	if !setup.twoReplicas {
		return p.serve(ctx, p.dir)
	}
	second, err := p.tempDir()
	if err != nil {
		return err
	}
	return errors.Join(os.CopyFS(second, os.DirFS(p.dir)), p.serve(ctx, p.dir), p.serve(ctx, second))
}

// serve starts one more replica, and waits until it is ready.
func (p *pinlog) serve(ctx context.Context, dir string) error {
	flags := slices.Concat([]string{"--data", dir}, p.flags)
	if len(p.replicas) == 0 {
		flags = append(flags, "--listen", p.address)
	}
	server, err := p.bin.Serve("pinlog", flags...)
	if err != nil {
		return err
	}
	p.replicas = append(p.replicas, server)
	for deadline := time.Now().Add(rig.Patience); ; time.Sleep(5 * time.Millisecond) {
		if _, err := once(ctx, server.URL, "", "GET /readyz", nil); err == nil || time.Now().After(deadline) {
			return err
		}
	}
}

func (p *pinlog) startWitness(ctx context.Context) error {
	w, err := p.newWitness(ctx)
	if err != nil {
		return err
	}
	if p.witness, err = w.serve(p); err != nil {
		return err
	}
	path := filepath.Join(p.dir, "witnesses")
	p.flags, p.helpers = append(p.flags, "--witnesses", path), append(p.helpers, p.witness)
	return os.WriteFile(path, fmt.Appendf(nil, "witness w %s %s\nquorum w\n", w.vkey, p.witness.URL), 0o600)
}

func (p *pinlog) stop() (err error) {
	for _, s := range append(p.replicas, p.witness) {
		if s != nil {
			err = errors.Join(err, s.Stop())
		}
	}
	return errors.Join(err, os.RemoveAll(p.dir))
}

func (p *pinlog) target() target {
	t := target{token: p.token, servers: slices.Clone(p.helpers)}
	for _, replica := range p.replicas {
		t.urls, t.servers = append(t.urls, replica.URL), append(t.servers, replica)
	}
	return t
}

func (p *pinlog) request(ctx context.Context, request string, lines [][]byte) ([]byte, error) {
	return once(ctx, p.replicas[0].URL, p.token, request, lines)
}

func (p *pinlog) get(ctx context.Context, path string) ([]byte, error) {
	return p.request(ctx, "GET "+path, nil)
}

func (p *pinlog) size(ctx context.Context) (int, error) {
	var status struct{ Size int }
	body, err := p.get(ctx, "/v1/status")
	return status.Size, errors.Join(err, json.Unmarshal(body, &status))
}

// An exchange is a request's last record, and the answer.
type exchange struct{ record, answer []byte }

// write sends records until the time is up or, with no limit, all of them. It then verifies the last receipt of every 50th answer.
func (p *pinlog) write(ctx context.Context, all *records, writers, batch int, limit time.Duration) (result, error) {
	request := "POST /v1/entries/trust-chain"
	if batch > 1 {
		request += "?receipts=last"
	}
	var (
		answered atomic.Int64
		mu       sync.Mutex
		kept     []exchange
	)
	r, err := overHTTP(ctx, p.target(), writers, limit, func(i int, c *conn) worker {
		mine := all.share(i, writers)
		return func() (int, error) {
			lines := mine.take(batch)
			if len(lines) == 0 {
				return 0, nil
			}
			answer, err := c.do(request, lines)
			if answered.Add(1)%50 == 1 {
				mu.Lock()
				defer mu.Unlock()
				kept = append(kept, exchange{record: lines[len(lines)-1], answer: bytes.Clone(answer)})
			}
			return len(lines), err
		}
	})
	if err != nil {
		return r, err
	}
	return r, p.verify(ctx, kept)
}

func (p *pinlog) verifier() (*verifier.Verifier, error) {
	policy, err := os.ReadFile(filepath.Join(p.dir, "policy"))
	if err != nil {
		return nil, err
	}
	return verifier.New(policy, verifier.Options{})
}

func (p *pinlog) verify(ctx context.Context, sample []exchange) error {
	v, err := p.verifier()
	if err != nil {
		return err
	}
	for _, s := range sample {
		var answer struct {
			Entries []struct {
				Duplicate bool
				Receipt   string
			}
		}
		if json.Unmarshal(s.answer, &answer) != nil || len(answer.Entries) == 0 || answer.Entries[0].Duplicate {
			return fmt.Errorf("not an answer to new records: %.200s", s.answer)
		}
		receipt := verifier.Input{Data: []byte(answer.Entries[len(answer.Entries)-1].Receipt)}
		if err := v.Receipts(ctx, &verifier.Input{Data: s.record}, receipt).Err(); err != nil {
			return err
		}
	}
	return nil
}

func (p *pinlog) prove(ctx context.Context, size int) (result, error) {
	return overHTTP(ctx, p.target(), provers, p.duration, func(_ int, c *conn) worker {
		return func() (int, error) {
			_, err := c.do(fmt.Sprintf("GET /v1/proof/inclusion?index=%d&size=%d", rand.IntN(size), size), nil) //nolint:gosec // any leaf will do
			return 1, err
		}
	})
}

// export brings the log's export up to date.
func (p *pinlog) export(ctx context.Context) error {
	_, err := p.bin.Run(ctx, "pinlog", "export", "--data", p.dir, "--out", filepath.Join(p.dir, "export"))
	return err
}

// audit runs the real verifier on the export, and returns its time and its peak memory.
func (p *pinlog) audit(ctx context.Context, flags ...string) (took time.Duration, megabytes float64, _ error) {
	start := time.Now()
	auditor, err := p.bin.Start("pinlog-verify",
		slices.Concat([]string{"audit", "--no-pins", "--policy", filepath.Join(p.dir, "policy"), "--log", filepath.Join(p.dir, "export")}, flags)...)
	if err != nil {
		return 0, 0, err
	}
	for peak, running := peakMemory(auditor); running && ctx.Err() == nil; peak, running = peakMemory(auditor) {
		megabytes = peak
		time.Sleep(20 * time.Millisecond)
	}
	err = auditor.Wait()
	return time.Since(start), megabytes, err
}
