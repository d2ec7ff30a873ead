package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/demo"
)

func demoCommand() *cobra.Command {
	var against string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show a cut chain and a restored log being caught",
		Long: `Demo starts a log and a witness on loopback in a temporary directory, shows both
faults being caught, and removes it all. Every verdict is the real verifier's.

With --against it shows only the cut chain, on a log that is already running. That
adds 20 records to the log for good.`,
		Example: "  pinlog demo\n  pinlog demo --against http://127.0.0.1:8962 --policy pinlog-data/policy --token-file pinlog-data/write.token",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if against != "" {
				return demoAgainst(cmd, against)
			}
			return demo.Run(cmd.Context(), cmd.OutOrStdout())
		},
	}
	// The flag is not named --log, so that a PINLOG_LOG that is set for submit cannot send the demo's records to a real log.
	cmd.Flags().StringVar(&against, "against", "", "the `URL` of a running log to use")
	cmd.Flags().String("policy", "", "`FILE` with that log's policy")
	cmd.Flags().String("token-file", "", "`FILE` with a token that may write to it")
	return cmd
}

func demoAgainst(cmd *cobra.Command, url string) error {
	if err := cli.Require(cmd, "policy", "token-file"); err != nil {
		return err
	}
	text, err := cli.ReadFlagFile(cmd, "policy")
	if err != nil {
		return err
	}
	p, err := policy.Parse(text)
	if err != nil {
		return fmt.Errorf("--policy: %w", err)
	}
	if len(p.Logs) != 1 {
		return cli.Usagef(cmd, "--policy must name one log")
	}
	token, err := cli.ReadSecret(cmd, "token-file")
	if err != nil {
		return err
	}
	return demo.RunAgainst(cmd.Context(), cmd.OutOrStdout(), url, p, token)
}
