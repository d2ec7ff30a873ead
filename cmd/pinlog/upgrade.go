package main

import (
	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

func upgradeCommand() *cobra.Command {
	var c personality.Config
	cmd := &cobra.Command{
		Use:   "upgrade",
		Short: "Allow leaves of format 2",
		Long: `Upgrade lets a log take the records that the rules of leaf format 1 reject, such as a chain
entry by another actor. Only those get a leaf of format 2. The log may be running, and a new log
needs no upgrade.

It cannot be undone. At the first such leaf, an auditing witness that knows only format 1 stops
cosigning, and such a verifier asks for a newer one. So bring the witnesses up to date first.`,
		Example: "  pinlog upgrade --data /var/lib/pinlog",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			changed, err := personality.Upgrade(cmd.Context(), c)
			switch {
			case err != nil:
				return err
			case changed:
				cli.Printf(cmd.OutOrStdout(), "The log may now write leaves of format 2. A server of this version needs no restart.")
			default:
				cli.Printf(cmd.OutOrStdout(), "The log could already write leaves of format 2.")
			}
			return nil
		},
	}
	storeFlags(cmd, &c)
	return cmd
}
