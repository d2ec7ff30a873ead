package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
)

func signCommand() *cobra.Command {
	return cli.Group("sign", "Sign a record or a statement, offline, and print it as one line for submit",
		signEntryCommand(), signDiaryCommand(), signRequestCommand(),
		rotateCommand(), bindCommand(), revokeCommand(), supersedeCommand(), retagCommand(), reattestCommand())
}

// A signFunc returns the line that a sign command prints.
type signFunc func(cmd *cobra.Command, args []string, key *client.PrivateKey) ([]byte, error)

// withKey completes a command that signs with --key and prints the result.
func withKey(cmd *cobra.Command, sign signFunc) *cobra.Command {
	cmd.Flags().String("key", "", "the private key: a `FILE` in any system's form, a soul, MoltNet's directory, or env:NAME")
	passwordFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "key"); err != nil {
			return err
		}
		key, err := readKey(cmd, "key", "password-file")
		if err != nil {
			return err
		}
		line, err := sign(cmd, args, key)
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", line)
		}
		return err
	}
	return cmd
}

// readFile returns the bytes of a file, or of standard input for "-".
func readFile(cmd *cobra.Command, arg string) ([]byte, error) {
	file, err := cli.File(cmd, arg)
	if err != nil {
		return nil, err
	}
	return input.Source(file).Bytes(input.MaxSize)
}

// readText is readFile for text, however an editor has saved it.
func readText(cmd *cobra.Command, arg string) ([]byte, error) {
	data, err := readFile(cmd, arg)
	if err != nil {
		return nil, err
	}
	return text.Decode(data)
}
