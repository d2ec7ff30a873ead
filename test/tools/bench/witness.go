package main

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"example.com/pinlog/test/tools/rig"
)

// A witness is the real command, with its data in a log's directory.
type witness struct {
	dir, vkey string
	pinned    int // the size that it has last cosigned
}

func (p *pinlog) newWitness(ctx context.Context) (w *witness, err error) {
	w = &witness{dir: filepath.Join(p.dir, "witness")}
	w.vkey, err = p.bin.Run(ctx, "pinlog-witness", "init", "--data", w.dir, "--name", "bench-witness")
	return w, err
}

func (w *witness) serve(p *pinlog, flags ...string) (*rig.Server, error) {
	return p.bin.Serve("pinlog-witness", append(flags, "--data", w.dir, "--logs", filepath.Join(p.dir, "policy"))...)
}

// auditFromStart starts the witness as an auditing one, and stops it when it has cosigned the log's checkpoint.
func (w *witness) auditFromStart(ctx context.Context, p *pinlog) (took time.Duration, err error) {
	size, err := p.size(ctx)
	if err != nil {
		return 0, err
	}
	request, err := w.addCheckpoint(ctx, p)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	server, err := w.serve(p, "--audit")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, server.Stop()) }()
	for { // Each request waits some seconds for the replay.
		_, err := once(ctx, server.URL, "", "POST /add-checkpoint", request)
		if err == nil {
			w.pinned = size
			return time.Since(start), nil
		}
		if !strings.Contains(err.Error(), "still replaying") || time.Since(start) > time.Hour {
			return 0, err
		}
	}
}

// addCheckpoint returns the lines of the request for a cosignature on an idle log's checkpoint.
func (w *witness) addCheckpoint(ctx context.Context, p *pinlog) ([][]byte, error) {
	lines := [][]byte{fmt.Append(nil, "old ", w.pinned)}
	if w.pinned > 0 {
		var proof struct {
			Path [][]byte `json:"consistency_path"`
		}
		body, err := p.get(ctx, fmt.Sprint("/v1/proof/consistency?first=", w.pinned))
		if err := errors.Join(err, json.Unmarshal(body, &proof)); err != nil {
			return nil, err
		}
		for _, hash := range proof.Path {
			lines = append(lines, base64.StdEncoding.AppendEncode(nil, hash))
		}
	}
	checkpoint, err := p.get(ctx, "/checkpoint")
	return append(lines, nil, []byte(strings.TrimSuffix(string(checkpoint), "\n"))), err
}
