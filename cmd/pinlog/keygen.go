package main

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/keyfile"
)

func keygenCommand() *cobra.Command {
	var out, algorithm, show string
	cmd := &cobra.Command{
		Use:     "keygen",
		Short:   "Make an author's key, and print its public half",
		Example: "  pinlog keygen --out aria.key\n  pinlog keygen --show ~/.config/moltnet/moltnet.json",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			var key *signing.Signer
			if show != "" {
				key, err = keyfile.Read(show)
			} else if err = cli.Require(cmd, "out"); err == nil {
				key, err = generateKey(out, strings.ToLower(algorithm))
			}
			if err == nil {
				cli.Printf(cmd.OutOrStdout(), "%s", key.Key)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the `FILE` to write, which must not exist")
	cmd.Flags().StringVar(&algorithm, "algorithm", signing.AlgEd25519, "the key's `TYPE`: ed25519, or for re-attesting ml-dsa-44, ml-dsa-65 or ml-dsa-87")
	cmd.Flags().StringVar(&show, "show", "", "make no key, but print the public half of this key `FILE`")
	return cmd
}

func generateKey(path, algorithm string) (*signing.Signer, error) {
	seed := make([]byte, 32)
	_, _ = rand.Read(seed) // it never fails
	key, err := signing.NewSigner(algorithm, seed)
	if err != nil {
		return nil, err
	}
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return nil, err
	}
	_, err = f.Write(keyfile.Marshal(key))
	return key, errors.Join(err, f.Sync(), f.Close(), durable.SyncDir(filepath.Dir(path)))
}
