// Package evidence reads and writes the files in which a verifier or a witness keeps what a log had signed.
package evidence

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/text"
)

const format = "pinlog/evidence@v1"

// A Dossier is what a log had signed when a verifier or a witness found it at fault.
type Dossier struct {
	Format      string   `json:"format"`
	Claim       string   `json:"claim"`       // the finder's words, which prove nothing
	Checkpoints []string `json:"checkpoints"` // one or two
	Fork        *Fork    `json:"fork,omitempty"`
}

// A Fork shows what the larger of two checkpoints has in place of the smaller:
// the root of as many leaves, and the consistency path from that root.
type Fork struct {
	Root []byte   `json:"root"`
	Path [][]byte `json:"path"`
}

// Splits reports whether f proves that large does not extend small.
func (f *Fork) Splits(small, large *policy.Checkpoint) bool {
	return f != nil && len(f.Root) == len(small.Root) && !bytes.Equal(f.Root, small.Root[:]) &&
		proof.CheckConsistency(small.Size, large.Size, f.Path, f.Root, large.Root[:]) == nil
}

// Save writes the evidence into a directory and returns its path. The name comes
// from the tree heads, so that finding one fault again and again makes one file.
func (e Dossier) Save(dir string) (string, error) {
	e.Format = format
	data, err := json.Marshal(e, jsontext.WithIndent("  "), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return "", err
	}
	name := sha256.New()
	for _, note := range e.Checkpoints {
		head, _, _ := strings.Cut(note, "\n\n")
		name.Write([]byte(head))
	}
	if err := durable.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	path := filepath.Join(dir, fmt.Sprintf("evidence-%x.json", name.Sum(nil)[:8]))
	if err := durable.WriteFile(path, append(data, '\n'), 0o644); err != nil {
		return "", err
	}
	return path, nil
}

// Parse reads an evidence file. It checks nothing.
func Parse(data []byte) (*Dossier, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	var e Dossier
	if json.Unmarshal(data, &e) != nil || e.Format != format || len(e.Checkpoints) < 1 || len(e.Checkpoints) > 2 {
		return nil, errors.New("it is not an evidence file (" + format + ")")
	}
	return &e, nil
}
