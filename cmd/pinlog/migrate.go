package main

import (
	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

func migrateCommand() *cobra.Command {
	var c personality.Config
	cmd := &cobra.Command{
		Use:   "migrate",
		Short: "Move an embedded log into MySQL",
		Long: `Migrate copies a stopped log into an empty MySQL or MariaDB database, and reads the copy
back against the same root, so receipts and pins still hold. It then fences the old
store, which can never sign again. If it is interrupted, run it again.`,
		Example: "  PINLOG_DB='pinlog:secret@tcp(db:3306)/pinlog' pinlog migrate --data /var/lib/pinlog",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "data", "db"); err != nil {
				return err
			}
			size, err := personality.Migrate(cmd.Context(), c)
			if err != nil {
				return err
			}
			cli.Printf(cmd.OutOrStdout(), "Moved %d leaves. Serve the log with --db from now on; %s/log.db is fenced, and may be removed.", size, c.Dir)
			return nil
		},
	}
	storeFlags(cmd, &c)
	return cmd
}
