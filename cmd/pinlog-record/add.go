package main

import (
	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
)

func addCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add",
		Short: "Record one action, whose payload is on standard input",
		Long: `add records one action. Its name is public. Its payload, which may be JSON, text or any
other bytes, stays in the journal. A payload of over 480 KiB is recorded by its hash and size.

If the entry cannot be logged now, add warns and exits 0, and a later call catches up.
With --require-receipt it exits 2, so "pinlog-record add … && COMMAND" runs only what is logged.`,
		Example: `  echo '{"name":"deploy"}' | pinlog-record add --journal aria --policy policy --token-file write.token --action tool.call`,
		Args:    cli.NoArgs,
	}
	action := cmd.Flags().String("action", "", "the action's `NAME`, which is public, such as tool.call")
	flags := addWriteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cli.Require(cmd, "action"); err != nil {
			return err
		}
		r, err := flags.open(cmd)
		if err != nil {
			return err
		}
		return flags.outcome(r.Record(cmd.Context(), *action, cli.Interruptible(cmd.Context(), cmd.InOrStdin())))
	}
	return cmd
}
