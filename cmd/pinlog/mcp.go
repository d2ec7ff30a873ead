package main

import (
	"cmp"
	"crypto/ed25519"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/mcpserver"
	"example.com/pinlog/verifier"
)

func mcpCommand() *cobra.Command {
	var (
		c    client.Config
		opts verifier.Options
	)
	cmd := &cobra.Command{
		Use:   "mcp",
		Short: "Serve an agent tools to verify and to log, over MCP",
		Long: `Mcp is a Model Context Protocol server on standard input and output. Its verdicts are
computed here, from the policy and the pins, as pinlog-verify's are.

It always offers soul_verify, soul_audit and diary_verify. --token-file adds log_submit,
diary_create and crypto_submit_signature, and with it --key adds diary_create_signed.`,
		Example: `  pinlog mcp --log http://127.0.0.1:8962 --policy policy
  pinlog mcp --policy policy --token-file write.token --key aria.key`,
		Args: cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := mcpConfig(cmd, c, opts)
			if err != nil {
				return err
			}
			return mcpserver.Serve(cmd.Context(), config)
		},
	}
	clientFlags(cmd, &c)
	cmd.Flags().String("token-file", "", "`FILE` with a token that may write; without it the tools only read")
	cmd.Flags().String("key", "", "the private key that signs diary entries: a `FILE`, directory or env:NAME, as for pinlog sign")
	cmd.Flags().String("password-file", "", "`FILE` with the password of protected .soul archives, and of the key")
	cmd.Flags().StringVar(&opts.Pins, "pins", "", "`DIR` of pins and evidence (default: pinlog/pins in the user's state directory)")
	cmd.Flags().DurationVar(&opts.MaxAge, "max-age", verifier.DefaultMaxAge, "how old a checkpoint may be; 0 is no limit")
	return cmd
}

// mcpConfig completes the server's configuration from the files that the flags name, and from the defaults.
func mcpConfig(cmd *cobra.Command, c client.Config, opts verifier.Options) (mcpserver.Config, error) {
	c, err := configure(cmd, c)
	if err != nil {
		return mcpserver.Config{}, err
	}
	key, err := mcpKey(cmd, c.Token)
	if err != nil {
		return mcpserver.Config{}, err
	}
	if opts.MaxAge < 0 {
		return mcpserver.Config{}, cli.Usagef(cmd, "--max-age cannot be negative")
	}
	opts.MaxAge = cmp.Or(opts.MaxAge, -1) // The flag says "no limit" with 0, and the verifier with a negative age.
	if opts.Pins == "" {
		opts.Pins, err = verifier.DefaultPins()
		if err != nil {
			return mcpserver.Config{}, fmt.Errorf("there is no place for pins (%w); give --pins", err)
		}
	}
	opts.Evidence = filepath.Join(opts.Pins, "evidence")
	p, err := policy.ParseFor(c.Policy, c.Origin)
	if err != nil {
		return mcpserver.Config{}, err
	}
	c.Log, err = p.LogURL(c.Log)
	if err != nil {
		return mcpserver.Config{}, err
	}
	password, err := cli.ReadSecret(cmd, "password-file")
	if err != nil {
		return mcpserver.Config{}, err
	}
	return mcpserver.Config{Version: cmd.Root().Version, Client: c, Verifier: opts, Password: password, Key: key}, nil
}

// mcpKey returns the key that --key names, or nil without that flag.
func mcpKey(cmd *cobra.Command, token string) (ed25519.PrivateKey, error) {
	if cmd.Flag("key").Value.String() == "" {
		return nil, nil
	}
	if token == "" {
		return nil, cli.Usagef(cmd, "--key needs --token-file, to log what it signs")
	}
	key, err := readKey(cmd, "key", "password-file")
	if err != nil {
		return nil, err
	}
	return key.Ed25519()
}
