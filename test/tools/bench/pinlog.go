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
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"example.com/pinlog/test/tools/rig"
	"example.com/pinlog/verifier"
)

// A pinlog is the real command, with its default settings.
type pinlog struct {
	*bench
	server, witness *rig.Server
	dir, token      string
}

func (b *bench) startPinlog(ctx context.Context, witnessed bool, flags ...string) (p *pinlog, err error) {
	p = &pinlog{bench: b}
	if p.dir, err = b.tempDir(); err != nil {
		return nil, err
	}
	flags = append(flags, "--data", p.dir)
	if _, err := b.bin.Run(ctx, "pinlog", append([]string{"init"}, flags...)...); err != nil {
		return nil, err
	}
	token, err := os.ReadFile(filepath.Join(p.dir, "write.token"))
	p.token = strings.TrimSpace(string(token))
	if err == nil && witnessed {
		flags = append(flags, "--witnesses", filepath.Join(p.dir, "witnesses"))
		err = p.startWitness(ctx)
	}
	if err == nil {
		p.server, err = b.bin.Serve("pinlog", flags...)
	}
	for deadline := time.Now().Add(rig.Patience); err == nil; time.Sleep(20 * time.Millisecond) {
		if _, notReady := p.get(ctx, "/readyz"); notReady == nil {
			return p, nil
		} else if time.Now().After(deadline) {
			err = notReady
		}
	}
	return nil, errors.Join(err, p.stop())
}

func (p *pinlog) startWitness(ctx context.Context) error {
	dir := filepath.Join(p.dir, "witness")
	vkey, err := p.bin.Run(ctx, "pinlog-witness", "init", "--data", dir, "--name", "bench-witness")
	if err != nil {
		return err
	}
	if p.witness, err = p.bin.Serve("pinlog-witness", "--data", dir, "--logs", filepath.Join(p.dir, "policy")); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(p.dir, "witnesses"), fmt.Appendf(nil, "witness w %s %s\nquorum w\n", vkey, p.witness.URL), 0o600)
}

func (p *pinlog) stop() (err error) {
	for _, s := range []*rig.Server{p.server, p.witness} {
		if s != nil {
			err = errors.Join(err, s.Stop())
		}
	}
	return errors.Join(err, os.RemoveAll(p.dir))
}

func (p *pinlog) get(ctx context.Context, path string) ([]byte, error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	c, err := dial(ctx, p.server.URL, p.token)
	if err != nil {
		return nil, err
	}
	return c.do("GET "+path, nil)
}

// write sends the records in [from, to), and afterwards verifies the last receipt of every 50th answer.
func (p *pinlog) write(ctx context.Context, writers, batch, from, to int, limit time.Duration) (result, error) {
	request := "POST /v1/entries/trust-chain"
	if batch > 1 {
		request += "?receipts=last"
	}
	var (
		answered atomic.Int64
		mu       sync.Mutex
		kept     [][2][]byte
	)
	r, err := overHTTP(ctx, p.server.URL, p.token, writers, limit, func(i int, c *conn) worker {
		mine := p.records.share(i, writers, from, to)
		return func() (int, error) {
			lines := mine.take(batch)
			if len(lines) == 0 {
				return 0, nil
			}
			answer, err := c.do(request, lines)
			if answered.Add(1)%50 == 1 {
				mu.Lock()
				defer mu.Unlock()
				kept = append(kept, [2][]byte{lines[len(lines)-1], bytes.Clone(answer)})
			}
			return len(lines), err
		}
	})
	if err != nil {
		return r, err
	}
	return r, p.verify(ctx, kept)
}

func (p *pinlog) verify(ctx context.Context, sample [][2][]byte) error {
	policy, err := os.ReadFile(filepath.Join(p.dir, "policy"))
	if err != nil {
		return err
	}
	v, err := verifier.New(policy, verifier.Options{})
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
		if json.Unmarshal(s[1], &answer) != nil || len(answer.Entries) == 0 || answer.Entries[0].Duplicate {
			return fmt.Errorf("not an answer to new records: %.200s", s[1])
		}
		receipt := verifier.Input{Data: []byte(answer.Entries[len(answer.Entries)-1].Receipt)}
		if err := v.Receipts(ctx, &verifier.Input{Data: s[0]}, receipt).Err(); err != nil {
			return err
		}
	}
	return nil
}

func (p *pinlog) prove(ctx context.Context, size int) (result, error) {
	return overHTTP(ctx, p.server.URL, "", provers, p.duration, func(_ int, c *conn) worker {
		return func() (int, error) {
			_, err := c.do(fmt.Sprintf("GET /v1/proof/inclusion?index=%d&size=%d", rand.IntN(size), size), nil) //nolint:gosec // any leaf will do
			return 1, err
		}
	})
}

// audit returns the records a second and the peak memory in MB of the real verifier, on an export.
func (p *pinlog) audit(ctx context.Context) (rate, megabytes float64, _ error) {
	out := filepath.Join(p.dir, "export")
	if _, err := p.bin.Run(ctx, "pinlog", "export", "--data", p.dir, "--out", out); err != nil {
		return 0, 0, err
	}
	start := time.Now()
	auditor, err := p.bin.Start("pinlog-verify", "audit", "--no-pins", "--policy", filepath.Join(p.dir, "policy"), "--log", out)
	if err != nil {
		return 0, 0, err
	}
	for peak, running := peakMemory(auditor); running && ctx.Err() == nil; peak, running = peakMemory(auditor) {
		megabytes = peak
		time.Sleep(20 * time.Millisecond)
	}
	elapsed := time.Since(start)
	var status struct{ Size float64 }
	body, err := p.get(ctx, "/v1/status")
	err = errors.Join(err, json.Unmarshal(body, &status), auditor.Wait(), os.RemoveAll(out))
	return status.Size * 255 / 256 / elapsed.Seconds(), megabytes, err
}

var highWater = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakMemory returns the most MB that a process has had resident.
func peakMemory(s *rig.Server) (megabytes float64, running bool) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID())) // empty once it has ended
	match := highWater.FindSubmatch(status)
	if match == nil {
		return 0, false
	}
	kB, _ := strconv.ParseFloat(string(match[1]), 64) // it is digits
	return kB * 1024 / 1e6, true
}
