package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/sample"
)

type exampleFile struct {
	name, about string
	data        []byte
}

// newSoul returns a chain of 20 entries, under a DID and a key that no log has seen.
func newSoul() *sample.Chain {
	chain := sample.NewChain("did:soul:aria-"+strings.ToLower(rand.Text()[:6]), sample.Key(rand.Text()), time.Now().Add(-time.Hour))
	chain.Grow(20)
	return chain
}

func exampleFiles() ([]exampleFile, error) {
	chain, author := newSoul(), sample.Key(rand.Text())
	whole, wholeErr := chain.Archive("Aria", 20)
	cut, cutErr := chain.Archive("Aria", 15)
	diary := [][]byte{
		sample.DiaryEntry(author, 0, "Deploys", "Deploys go out on weekday mornings."),
		sample.DiaryEntry(author, 1, "A mistake", "I dropped the staging database while testing a migration."),
		sample.DiaryEntry(author, 2, "Backups", "Take a backup before every migration."),
	}
	return append([]exampleFile{
		{"aria.soul", "a soul with 20 entries in its trust chain", whole},
		{"aria-cut.soul", "the same soul without its last 5", cut},
		{"diary.jsonl", "3 signed diary entries", sample.Lines(diary...)},
		{"diary-cut.jsonl", "the same diary without the second", sample.Lines(diary[0], diary[2])},
	}, otherExamples()...), errors.Join(wholeErr, cutErr)
}

func exampleCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "example DIR",
		Short:   "Write sample records of every kind, to try the commands on",
		Example: "  pinlog example ./try",
		Args:    cli.Args("DIR", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			files, err := exampleFiles()
			if err != nil {
				return err
			}
			for _, f := range files {
				if _, err := os.Lstat(filepath.Join(args[0], f.name)); err == nil {
					return fmt.Errorf("%s is already there; choose another directory", filepath.Join(args[0], f.name))
				}
			}
			if err := durable.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			for _, f := range files {
				path := filepath.Join(args[0], f.name)
				if err := durable.WriteFile(path, f.data, 0o644); err != nil {
					return err
				}
				cli.Printf(cmd.OutOrStdout(), "%s: %s", path, f.about)
			}
			return nil
		},
	}
}
