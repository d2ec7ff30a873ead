package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
)

// passwordFlag adds --password-file, or widens the one that the command has for its input.
func passwordFlag(cmd *cobra.Command) {
	const usage = "`FILE` with the password of a protected key or .soul archive"
	if flag := cmd.Flag("password-file"); flag != nil {
		flag.Usage = usage
		return
	}
	cmd.Flags().String("password-file", "", usage)
}

// readKey reads the private key that one flag names, with the password in the file that another names.
func readKey(cmd *cobra.Command, keyFlag, passwordFlag string) (*client.PrivateKey, error) {
	password, err := cli.ReadSecret(cmd, passwordFlag)
	if err != nil {
		return nil, err
	}
	key, err := client.ReadProtectedPrivateKey(cmd.Flag(keyFlag).Value.String(), password)
	if errors.Is(err, keyfile.ErrPasswordNeeded) {
		return nil, fmt.Errorf("%w; give it with --%s", err, passwordFlag)
	}
	return key, err
}

// kindOf returns the kind that --kind gives or, without it, the kind of history that a subject names.
// A key in another system's spelling could name a diary or events, or be a name that only looks like a key.
func kindOf(cmd *cobra.Command, subject string) (string, error) {
	if kind := cmd.Flag("kind").Value.String(); kind != "" {
		return kind, nil
	}
	if _, err := signing.ParseKey(subject); err == nil {
		return diary.Name, nil
	}
	if _, err := signing.ReadKey(subject); err == nil {
		return "", cli.Usagef(cmd, "the identity looks like a public key; say which history you mean, with --kind event or --kind diary")
	}
	return trustchain.Name, nil
}
