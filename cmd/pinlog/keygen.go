package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/durable"
)

func keygenCommand() *cobra.Command {
	var out, algorithm, show string
	cmd := &cobra.Command{
		Use:     "keygen",
		Short:   "Make an author's key, and print its public half",
		Example: "  pinlog keygen --out aria.key\n  pinlog keygen --show ~/.config/moltnet",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if show != "" {
				return showKey(cmd)
			}
			if err := cli.Require(cmd, "out"); err != nil {
				return err
			}
			return generateKey(cmd, out, strings.ToLower(algorithm))
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the `FILE` to write, which must not exist")
	cmd.Flags().StringVar(&algorithm, "algorithm", signing.AlgEd25519, "the key's `TYPE`: ed25519, or for re-attesting ml-dsa-44, ml-dsa-65 or ml-dsa-87")
	cmd.Flags().StringVar(&show, "show", "", "make no key, but print the public half of this private key: a `FILE`, directory or env:NAME")
	passwordFlag(cmd)
	return cmd
}

// showKey prints the public half of the key that --show names.
func showKey(cmd *cobra.Command) error {
	key, err := readKey(cmd, "show", "password-file")
	if err != nil {
		return err
	}
	cli.Printf(cmd.OutOrStdout(), "%s", key.PublicKey())
	return nil
}

// generateKey writes a new key to a file that must not exist, and prints its public half once the file is durable.
func generateKey(cmd *cobra.Command, path, algorithm string) error {
	key, err := client.GenerateKey(algorithm)
	if err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(key.Marshal())
	if err := errors.Join(err, f.Sync(), f.Close(), durable.SyncDir(filepath.Dir(path))); err != nil {
		return err
	}
	cli.Printf(cmd.OutOrStdout(), "%s", key.PublicKey())
	return nil
}
